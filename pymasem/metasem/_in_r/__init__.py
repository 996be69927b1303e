"""How the calls are spelled in R's metaSEM, and what is compared."""

from pymasem.metasem._in_r import builders as builders
from pymasem.metasem._in_r import meta as meta
