"""The harder mathematics of effect sizes."""
