"""Lower bounds on the objective of every feasible design in a box."""
