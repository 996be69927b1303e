"""Hunter-Schmidt meta-analyses."""
