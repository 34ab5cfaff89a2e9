"""Other people's answers: designs, claimed costs and tables of runs."""
