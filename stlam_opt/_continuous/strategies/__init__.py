"""One file for each way to spend calls. Each has `run(step, calls)`, and a row in the plan."""
