"""Runs fits on joblib's workers, and gets the data to them."""
