"""Covariance matrices of dependent effect sizes."""
