"""Structural models, in lavaan's syntax and as RAM matrices."""
