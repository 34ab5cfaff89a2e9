"""How a result finds its figures and its notebook display, without importing `report/`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BACKEND = "hres_opt.report.backend"  # it chooses by the result's type


class Displayed:
    def _figure(self, *kind: str) -> "Figure":
        return import_module(_BACKEND).figure(self, *kind)

    def _repr_html_(self) -> str:
        return import_module(_BACKEND).html(self)
