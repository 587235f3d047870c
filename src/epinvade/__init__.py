"""Whether a contagion invades a network of places, at what level of travel, where and when.

Only the names in `__all__` are public. They are listed in `__init__.pyi`, and each is imported
when first used, so that the command line and the formulas start at once.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
