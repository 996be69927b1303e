"""Reliability generalization and corrections for unreliability."""
