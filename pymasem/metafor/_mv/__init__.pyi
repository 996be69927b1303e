from .fit import rma_mv as rma_mv
from .sandwich import robust as robust
