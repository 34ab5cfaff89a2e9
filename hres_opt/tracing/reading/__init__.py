"""Reads Python functions into a graph, taking both ways wherever a design decides a branch."""
