"""Moved."""

from hres_opt.tracing.code.graph import HOUR

__all__ = ["HOUR"]
