"""Forest plots: results become rows, rows are measured into columns, and the columns are drawn."""
