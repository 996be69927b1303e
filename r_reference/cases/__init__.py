"""One module per area; each lists its `CASES`."""
