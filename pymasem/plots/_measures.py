"""What to call an effect size on an axis or in a report."""

from typing import Any

import numpy as np

_RATIOS = {
    "RR MPRR": "Risk Ratio",
    "OR PETO D2OR D2ORL D2ORN MPOR MPORC MPORM MPPETO": "Odds Ratio",
    "IRR": "Incidence Rate Ratio",
    "ROM ROMC": "Ratio of Means",
    "VR VRC": "Variability Ratio",
    "CVR CVRC": "Coefficient of Variation Ratio",
    "PLN": "Proportion",
    "PLO": "Odds",
    "IRLN": "Incidence Rate",
    "MNLN": "Mean",
    "SDLN": "Standard Deviation",
    "CVLN": "Coefficient of Variation",
    "REH": "Relative Excess Heterozygosity",
}
_PLAIN = {
    "RD MPRD": "Risk Difference",
    "AS": "Arcsine Risk Difference",
    "IRD": "Incidence Rate Difference",
    "IRSD": "Square Root Incidence Rate Difference",
    "MD": "Mean Difference",
    "SMD SMDH SMD1 SMD1H PBIT OR2D OR2DL OR2DN": "Standardized Mean Difference",
    "COR UCOR RPB RBIS RTET PHI": "Correlation",
    "PCOR": "Partial Correlation",
    "SPCOR": "Semi-Partial Correlation",
    "R2 R2F": "Coefficient of Determination",
    "YUQ": "Yule's Q",
    "YUY": "Yule's Y",
    "CLES CLESN CLESCN": "Common Language Effect Size",
    "AUC AUCN AUCCN": "Area under the Curve",
    "PR": "Proportion",
    "IR": "Incidence Rate",
    "MN": "Mean",
    "SMN": "Standardized Mean",
    "MC": "Mean Change",
    "SMCC SMCR SMCRH SMCRP SMCRPH": "Standardized Mean Change",
    "ARAW": "Cronbach's Alpha",
}
# The title on the scale of the analysis, the functions that undo it, and the title then.
_TRANSFORMED = {
    "ZCOR ZPHI ZTET ZPB ZBIS": ("Fisher's z", "transf_ztor transf_ztor_int tanh", "Correlation"),
    "ZPCOR": ("Fisher's z of the Partial Correlation", "transf_ztor tanh", "Partial Correlation"),
    "ZSPCOR": ("Fisher's z of the Semi-Partial Correlation", "transf_ztor tanh", "Semi-Partial Correlation"),
    "ZR2 ZR2F": (
        "z-Transformed Coefficient of Determination",
        "transf_ztor2",
        "Coefficient of Determination",
    ),
    "PLO": ("Log Odds", "transf_ilogit transf_ilogit_int expit", "Proportion"),
    "PRZ": ("Probit Proportion", "transf_iprobit ndtr", "Proportion"),
    "PAS": ("Arcsine Proportion", "transf_iarcsin", "Proportion"),
    "PFT": ("Double Arcsine Proportion", "transf_ipft transf_ipft_hm", "Proportion"),
    "IRS": ("Square Root Incidence Rate", "transf_isqrt", "Incidence Rate"),
    "IRFT": ("Freeman-Tukey Incidence Rate", "transf_iirft", "Incidence Rate"),
    "AHW": ("Hakstian-Whalen Transformed Alpha", "transf_iahw", "Cronbach's Alpha"),
    "ABT": ("Bonett Transformed Alpha", "transf_iabt", "Cronbach's Alpha"),
}


def _find(table: dict[str, Any], measure: str) -> Any:
    return next((entry for names, entry in table.items() if measure in names.split()), None)


def is_exp(function: Any) -> bool:
    return bool(getattr(function, "__name__", "") == "exp")


def measure_title(measure: str, transf: Any = None) -> str:
    """The name of a measure after `transf`; it claims no scale that it cannot be sure of."""
    ratio, other = _find(_RATIOS, measure), _find(_TRANSFORMED, measure)
    if transf is None:
        return f"Log {ratio}" if ratio else other[0] if other else _find(_PLAIN, measure) or "Effect Size"
    if ratio and is_exp(transf):
        return str(ratio)
    if other and getattr(transf, "__name__", "") in other[1].split():
        return str(other[2])
    return f"Transformed {measure_title(measure)}"


def usual_transformation(measure: str) -> Any:
    """The function by which readers expect a measure to be turned back, or None."""
    ratio, other = _find(_RATIOS, measure), _find(_TRANSFORMED, measure)
    if other:
        return np.tanh if "tanh" in other[1].split() else None
    return np.exp if ratio else None
