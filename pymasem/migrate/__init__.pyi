from ._factor import factor as factor
from ._factor import relevel as relevel
from ._rounding import round_decimal as round_decimal
from ._translate import translate as translate
