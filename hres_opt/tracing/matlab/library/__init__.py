"""What MATLAB's own functions do to values that depend on the design."""
