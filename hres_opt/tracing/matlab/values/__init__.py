"""MATLAB's values, some of which depend on the design, and how they are indexed."""
