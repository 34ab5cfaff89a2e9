"""Metaheuristics, one a file. They know a box and an objective, not energy."""
