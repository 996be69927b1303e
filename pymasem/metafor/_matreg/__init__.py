"""`matreg`."""
