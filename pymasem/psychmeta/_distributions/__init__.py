"""Artifact distributions."""
