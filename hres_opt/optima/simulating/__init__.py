"""One design run through a black box, and the year that comes of it."""
