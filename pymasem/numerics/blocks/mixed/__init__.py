"""Multilevel and multivariate models: their terms, the search for their components, and its bounds."""
