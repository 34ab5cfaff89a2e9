"""Runs to scores, tests, rankings and conclusions, with no processes and no files."""
