"""The rules for functions of Python, `math`, NumPy and pandas on traced values."""
