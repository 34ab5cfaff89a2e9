"""Other processes: workers on this machine, outside programs, and Dask. Knows no energy."""
