"""How contacts scale with the population of an area.

The verbs are `epinvade.measure_contacts`, `fit_scaling` and `build_basins`. The names here
prepare their input, and are listed in `__init__.pyi`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
