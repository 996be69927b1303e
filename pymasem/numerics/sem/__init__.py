"""Structural equation models: RAM algebra, discrepancy functions and the pooling of matrices."""
