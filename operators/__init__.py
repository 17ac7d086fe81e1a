"""pymoo operators, the parts that they are built from, and the protocols that a problem may offer.

Each name in ``__init__.pyi`` is imported when it is first used, so that the protocols need neither numba nor pymoo.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
