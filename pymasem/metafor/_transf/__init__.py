"""The `transf_*` functions."""
