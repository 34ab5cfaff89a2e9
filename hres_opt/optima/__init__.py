"""One design's simulation, and both proofs together."""
