"""Which candidates to try, how many at once, and which to give up on."""
