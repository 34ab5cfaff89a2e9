"""Writes the programs that bound a traced program over a box. docs/tracing.md has the argument."""
