from .fit import rma_mh as rma_mh
from .fit import rma_peto as rma_peto
from .regression import matreg as matreg
