"""Gensets that start and stop: good schedules for them, and bounds on their cost."""
