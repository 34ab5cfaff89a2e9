"""Proven optima for hybrid renewable energy sizing, and metaheuristics scored against them.

The names in `__all__` are the public API. Everything else may change between releases.
"""

import lazy_loader

from hres_opt.version import __version__ as __version__

# Lazily, so that `hres-opt --help` does not wait for Pyomo and pandas.
_imported, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    from inspect import isfunction

    from hres_opt.arguments import checked

    found = _imported(name)
    globals()[name] = found = checked(found) if isfunction(found) else found
    return found
