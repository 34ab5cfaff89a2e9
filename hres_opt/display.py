"""How a result finds its figures and its notebook display, without importing `report/`."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BACKEND = "hres_opt.report.backend"  # it chooses by the result's type


class Displayed:
    def _figure(self, *kind: str) -> "Figure":
        return import_module(_BACKEND).figure(self, *kind)

    def _write_exhibits(self, folder: Path) -> None:
        import_module(_BACKEND).write_exhibits(self, folder)

    def _repr_html_(self) -> str:
        return import_module(_BACKEND).html(self)
