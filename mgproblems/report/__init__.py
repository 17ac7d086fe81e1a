"""Pictures and files of results. Plots return matplotlib axes or figures, and change no global setting.

Each name in ``__init__.pyi`` is imported when it is first used, so that one command does not load the libraries of all.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
