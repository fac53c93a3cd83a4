"""The user's function: how to read what it returns, and where it is called."""
