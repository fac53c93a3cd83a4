"""The ways to spend calls. Each is a function of a `Turn`, and has a row in the plan."""
