"""Microgrid dispatch problems for pymoo.

Each name in ``__init__.pyi`` is imported when it is first used, so that the command line starts at once.
"""

import lazy_loader

__version__ = "2.0.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
