"""`compare`: how closely a model gives a user's own figures, and what would close the rest."""
