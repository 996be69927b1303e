"""The public names and their files. Type checkers import this; `gather` only reads it."""

from ._batch.many import rma_many as rma_many
from ._pooling.classical import pool_correlations as pool_correlations
from ._reliability.assumed_ratios import variability_sensitivity as variability_sensitivity
from ._reliability.comparison import compare_reliability_models as compare_reliability_models
from ._reliability.disattenuation import disattenuate_d as disattenuate_d
from ._reliability.disattenuation import disattenuate_r as disattenuate_r
from ._reliability.disattenuation import pooled_reliability as pooled_reliability
from ._reliability.generalization import reliability_generalization as reliability_generalization
from ._reliability.halves import retest_alpha as retest_alpha
from ._reliability.halves import split_half_reliability as split_half_reliability
from ._reliability.precision import alpha_se as alpha_se
from ._reliability.precision import one_factor_reliability as one_factor_reliability
from ._reliability.resampling import bootstrap_corrected_r as bootstrap_corrected_r
from ._reliability.variability import correct_variability as correct_variability
from ._simulation.study import simulate_study as simulate_study
