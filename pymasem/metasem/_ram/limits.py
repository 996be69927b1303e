"""The largest problems that are accepted."""

from pymasem.rlang.conditions import refuse_size

MOST_OBSERVED = 100
MOST_IN_MODEL = 300
MOST_PARAMETERS = 6000
MOST_FORMULAS = 1000
MOST_ROWS = 5000
_MATRICES_HELD = 6


def refuse_many_variables(size: int, argument: str) -> None:
    """The covariances among the correlations grow with the fourth power of the number of variables."""
    needed = _MATRICES_HELD * 8 * (size * (size + 1) / 2) ** 2
    remedy = "Keep only the variables that the model needs."
    refuse_size(f"The number of variables in `{argument}`", size, MOST_OBSERVED, needed, remedy)


def refuse_large_model(size: int, argument: str) -> None:
    """Observed and latent variables count alike."""
    needed = _MATRICES_HELD * 8 * (size * (size + 1) / 2) ** 2
    refuse_size(
        f"The number of variables in `{argument}`", size, MOST_IN_MODEL, needed, "Fit a smaller model."
    )


def refuse_many_parameters(count: int) -> None:
    """Cells count one by one, whatever labels they share."""
    needed = _MATRICES_HELD * 8 * count**2
    refuse_size(
        "The number of parameters in the model", count, MOST_PARAMETERS, needed, "Fit a smaller model."
    )
