"""A Python function of one hour, as a vector kernel and as a bound over a box. Knows no energy."""
