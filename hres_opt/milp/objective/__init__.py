"""Objectives that are not linear, solved as a series of linear problems."""
