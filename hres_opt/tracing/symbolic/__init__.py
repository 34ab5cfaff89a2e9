"""Symbolic execution, for any language: branches, arrays and loops, down to a `Program`."""
