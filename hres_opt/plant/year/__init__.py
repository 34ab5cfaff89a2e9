"""One design's year, for people: its accounts, its limits and its hours."""
