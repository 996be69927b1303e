"""What users do to a meta-analysis."""
