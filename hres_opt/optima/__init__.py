"""Both proofs of a problem together, their gaps, and advice."""
