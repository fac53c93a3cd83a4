"""Answers the requests of searches: calls the function, counts, and keeps the best point."""
