"""`osmasem`."""
