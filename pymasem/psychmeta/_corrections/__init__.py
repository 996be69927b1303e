"""Corrections for statistical artifacts, and their companions."""
