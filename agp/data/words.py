"""Lists, numbers and names, as a sentence has them."""

import unicodedata
from collections.abc import Sequence

# As many names as make a readable sentence.
_SHOWN = 6


def listed(names: Sequence[str], word: str = "and", most: int = _SHOWN) -> str:
    """As in "a, b and c", cut short if there are many."""
    if len(names) > most + 1:
        return f"{', '.join(names[:most])} {word} {len(names) - most:,} more"
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rounded(value: float, digits: int = 3) -> str:
    """To some significant digits, with no exponent under a million.

    >>> rounded(12345.6), rounded(0.012345)
    ('12300', '0.0123')
    """
    return f"{float(f'{value:.{digits}g}'):g}"


def percent(level: float) -> str:
    return f"{100 * level:.6g}%"


def folded(name: str) -> str:
    """What is left of a column's name without its case, its surrounding spaces and its Unicode form."""
    return unicodedata.normalize("NFKC", name).casefold().strip()
