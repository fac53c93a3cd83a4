"""The loops under Numba. Nothing else in the chain imports it until a loop can be compiled."""
