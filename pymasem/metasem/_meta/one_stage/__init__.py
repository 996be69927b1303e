"""One-stage meta-analytic structural equation modelling."""
