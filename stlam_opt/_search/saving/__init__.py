"""A search's checkpoint, and what makes two searches the same."""
