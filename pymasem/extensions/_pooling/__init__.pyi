from .classical import pool_correlations as pool_correlations
