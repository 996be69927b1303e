"""The bounded solver, and the searches built on it."""
