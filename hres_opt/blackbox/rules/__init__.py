"""The dispatch rules, written once as plain Python. `tracing` makes their kernels and bounds."""
