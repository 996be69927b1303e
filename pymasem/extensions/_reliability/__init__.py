"""Estimates of reliability, and effects corrected with them."""
