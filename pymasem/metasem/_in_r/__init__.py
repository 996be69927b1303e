"""How the calls are spelled in R's metaSEM, and what is compared."""
