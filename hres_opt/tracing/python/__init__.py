"""The front end for Python: an interpreter that runs a function on traced values."""
