"""Runs fits on joblib's workers."""
