"""OpenMx's algebras and constraints, which pymasem takes as text."""

from pymasem.migrate._base.table import translates
from pymasem.migrate._context import Arguments
from pymasem.migrate._python import Expr, scalar
from pymasem.rlang.deparse import label


@translates("mxAlgebra mxConstraint", "expression name", ("OpenMx",))
def _formula(arguments: Arguments) -> Expr:
    arguments.ignore("name")
    return scalar(label(arguments.take("expression"), exact=True))
