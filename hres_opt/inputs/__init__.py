"""Weather and load files, read into hourly series."""
