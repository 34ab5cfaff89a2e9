"""The Pyomo formulation, HiGHS and the decomposition. Never imports `blackbox`."""
