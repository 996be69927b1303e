"""The kinds of reliability estimate that psychmeta knows."""

# Selection on a total score reaches its items only indirectly, so these are always corrected that way.
INTERNAL_CONSISTENCY = (
    "alpha", "internal_consistency", "lambda", "lambda1", "lambda2", "lambda3", "lambda4", "lambda5",
    "lambda6", "omega", "icc", "interrater_r", "interrater_r_sb", "splithalf", "splithalf_sb",
)  # fmt: skip
RELIABILITY_TYPES = (
    *INTERNAL_CONSISTENCY, "multiple_administrations", "retest", "parallel", "alternate", "parallel_delayed",
    "alternate_delayed", "group_treatment",
)  # fmt: skip
