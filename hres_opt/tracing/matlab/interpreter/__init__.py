"""Runs MATLAB code on values that depend on the design.

Each of these builds on the one before: workspaces, builtins, expressions, statements, calls.
"""
