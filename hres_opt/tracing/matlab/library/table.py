"""Every rule, by the name of its MATLAB function."""

from hres_opt.tracing.matlab.library import containers, elementwise, formulas, reductions, shapes
from hres_opt.tracing.matlab.library.rules import RULES

__all__ = ["RULES", "containers", "elementwise", "formulas", "reductions", "shapes"]
