"""The three ways to take steps. Each holds a guard and a scorer."""
