from ._matrices import read_matrices as read_matrices
from ._table import read_table as read_table
from ._writing import write_table as write_table
