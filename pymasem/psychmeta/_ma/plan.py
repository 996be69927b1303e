"""What kind of meta-analysis to run."""

from dataclasses import dataclass, replace

from pymasem.core.arguments import choice, flag
from pymasem.core.call import Arguments
from pymasem.core.checks import Tolerance
from pymasem.psychmeta._ma.control_psychmeta import SETTINGS, Control, read_control

BAREBONES, INDIVIDUAL, DISTRIBUTION = "barebones", "individual_correction", "artifact_distribution"
METHOD_NAMES = {"bb": BAREBONES, "ic": INDIVIDUAL, "ad": DISTRIBUTION}
TAU2_WEIGHTS = ("DL", "HE", "HS", "SJ", "ML", "REML", "EB", "PM")
_WEIGHTS = ("sample_size", "inv_var_mean", "inv_var_sample", *TAU2_WEIGHTS)
_VARIANTS = {
    "r": ("true_score", "validity_generalization_x", "validity_generalization_y"),
    "d": ("latentGroup_latentY", "observedGroup_latentY", "latentGroup_observedY"),
}
_SCHMIDT_AND_LE = {
    "error_type": "mean", "conf_method": "norm", "cred_method": "norm", "var_unbiased": False,
    "residual_ads": False,
}  # fmt: skip


@dataclass(frozen=True)
class Plan:
    """The choices that hold for every analysis of a call.

    Attributes
    ----------
    metric, pools_d
        The metric of the results, "r" or "d", and whether the bare-bones analysis pools d values.
    """

    metric: str
    pools_d: bool
    methods: tuple[str, ...]
    wt_type: str
    correct_bias: bool
    moderator_type: str
    control: Control

    @property
    def variants(self) -> tuple[str, str, str]:
        """The names of the fully corrected table, and of those that keep the error in X and in Y."""
        return _VARIANTS[self.metric]

    @property
    def tolerance(self) -> Tolerance:
        """R stops the iterations for these weights early, and cannot be told otherwise."""
        return Tolerance.OPTIMISER if self.wt_type in ("ML", "REML", "EB", "PM") else Tolerance.CLOSED_FORM


def control_in(given: Arguments) -> Control:
    """The `control` argument with the settings that were passed beside it."""
    control = read_control(given.get("control"), given["settings"])
    return replace(control, **_SCHMIDT_AND_LE) if control.hs_override else control  # type: ignore[arg-type]


def read_plan(given: Arguments, metric: str, method: str) -> Plan:
    """Check the arguments that are not columns."""
    control, method = control_in(given), choice("ma_method", method, METHOD_NAMES)
    weights = choice("wt_type", given["wt_type"], ("n_effective",) * (metric == "d") + _WEIGHTS, partial=True)
    return Plan(
        metric=metric,
        pools_d=metric == "d" and not flag("treat_as_r", given.get("treat_as_r", False)),
        methods=tuple(dict.fromkeys(("bb", method))),
        wt_type="sample_size" if control.hs_override else weights,
        correct_bias=flag("correct_bias", given["correct_bias"]) or control.hs_override,
        moderator_type=choice(
            "moderator_type", given["moderator_type"], ("simple", "hierarchical", "none"), True
        ),
        control=control,
    )


def split_settings(given: Arguments) -> tuple[Arguments, Arguments]:
    """The arguments of a call that are its own, and those that are settings of `control_psychmeta`."""
    own = {name: value for name, value in given.items() if name not in SETTINGS}
    return own, {name: value for name, value in given.items() if name in SETTINGS}
