"""Bytes to a table of cells, and CSV back out."""
