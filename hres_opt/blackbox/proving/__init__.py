"""Branch and bound over the designs of any black box. It knows nothing of energy."""
