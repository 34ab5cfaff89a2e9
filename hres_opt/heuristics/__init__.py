"""Metaheuristics. Each minimises a function over a box, and knows nothing of the plant."""
