"""Many meta-analyses in one call."""
