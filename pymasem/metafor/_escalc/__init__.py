"""`escalc`, and its table of effect sizes."""
