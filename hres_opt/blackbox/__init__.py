"""The compiled simulation and the proof over the lattice. Never imports `milp`."""
