"""Normal effects with known sampling covariances and a between-study matrix, by maximum likelihood."""
