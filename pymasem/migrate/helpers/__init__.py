"""What translated scripts call where R's rule differs from pandas', or a type is known only at run time."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
