"""Any microgrid as a mixed-integer linear program: schedules and fronts with proven bounds.

Each name in ``__init__.pyi`` is imported when it is first used, so that reading a stored front loads no solver.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
