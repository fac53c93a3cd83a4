"""Constrained and mixed-integer problems with known optima."""
