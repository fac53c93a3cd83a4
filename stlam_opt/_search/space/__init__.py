"""The candidates that there are: `param_distributions` and `param_filter`, as points in a cube."""
