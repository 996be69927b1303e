"""Meta-analysis of variances, corrected for unreliability."""
