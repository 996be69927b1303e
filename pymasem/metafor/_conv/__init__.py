"""Effect sizes from what studies report in their place."""
