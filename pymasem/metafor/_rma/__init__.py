"""`rma`, and what users do to its fit."""
