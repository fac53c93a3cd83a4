"""Keeps users' states safe from functions that change them in place."""
