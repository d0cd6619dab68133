"""Numba checks only a kernel's own file for changes, and not its callees'. So builds go by a digest."""

import hashlib
from pathlib import Path

KERNELS = Path(__file__).parents[1]


def digest(*others: object) -> str:
    """Of the text of every kernel, and of anything else that a build depends on."""
    text = repr(others).encode() + b"".join(path.read_bytes() for path in sorted(KERNELS.rglob("*.py")))
    return hashlib.sha256(text).hexdigest()[:16]
