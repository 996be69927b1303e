"""How the calls are spelled in R's psychmeta, and what is compared."""
