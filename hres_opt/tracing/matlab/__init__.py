"""Reads MATLAB and Octave files into a traced program."""
