"""Pooling correlation matrices."""
