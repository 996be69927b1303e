"""Reliability generalization: the meta-analysis of coefficient alpha."""
