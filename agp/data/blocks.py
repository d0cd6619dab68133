"""Wide tables are gone through a block of columns at a time, so that no step needs another copy of them."""

# The numbers in a block, which then stays in the cache.
_CELLS = 2**18


def column_blocks(n: int, p: int) -> list[slice]:
    """Of a table of n rows and p columns."""
    width = max(_CELLS // max(n, 1), 1)
    return [slice(start, min(start + width, p)) for start in range(0, p, width)]
