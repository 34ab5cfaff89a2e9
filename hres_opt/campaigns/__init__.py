"""Running solvers: entrants, tasks, workers, clusters and the saved folder."""
