"""A model's hourly series, with the physics that turns weather into output."""
