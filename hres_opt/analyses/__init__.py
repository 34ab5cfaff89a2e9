"""Sweeps, fronts and audits."""
