"""Calls of R's functions, each as the Python that does the same."""
