from .long_table import long2matrices as long2matrices
