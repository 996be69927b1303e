from ._factor import factor as factor
from ._factor import relevel as relevel
from ._translate import translate as translate
