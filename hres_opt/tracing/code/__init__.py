"""Straight-line code over the hours: its terms, and its way to vector instructions."""
