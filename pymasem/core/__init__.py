"""Internal: what all functions share, from reading arguments to printing results."""
