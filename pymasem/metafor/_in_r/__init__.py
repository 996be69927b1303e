"""How the calls are spelled in R's metafor, and what is compared."""
