"""Physics and economics: from a model file to a `Problem`."""
