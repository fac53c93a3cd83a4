"""How many points are worth holding in one array."""

BATCH_NUMBERS = 2**14  # larger arrays leave the processor's cache


def rows_per_batch(size: int) -> int:
    return max(1, BATCH_NUMBERS // max(size, 1))
