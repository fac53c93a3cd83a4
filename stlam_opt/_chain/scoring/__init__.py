"""Turns states into costs and violations, and violations into penalties."""
