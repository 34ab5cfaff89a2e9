"""The model file: fields, units, defaults and messages."""
