"""Hunter-Schmidt meta-analysis on arrays.

The last axis counts studies, and nan marks a study that is absent. Leading axes are replicates, so that
leave-one-out, cumulative and bootstrap analyses are the same code as the analysis itself.
"""
