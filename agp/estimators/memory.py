"""Whether a fit can have the memory that it may need."""

import psutil

from agp._kernels.linalg.panels import packed_size
from agp._kernels.runtime.cgroups import memory_limit
from agp._kernels.runtime.simd import LANES
from agp._kernels.state import COMPONENT, MAX_TERMS, TERM
from agp.sampling.lengths import most_draws
from agp.sampling.settings import Settings
from agp.solvers import MOST_DENSE

# Arrays the size of X: the model's copy, the standardised one, the search's order, the ranks that the noise's
# size may follow, and one in passing.
_COPIES = 5


def available() -> float:
    """In bytes: the machine's memory, or that of the container or the cluster's job if it is less."""
    return min(psutil.virtual_memory().total, memory_limit())


def require_memory(needs: dict[str, float], what: str) -> None:
    """``needs`` maps each remedy to the bytes that it bears on."""
    total = sum(needs.values())
    room = available()
    if total > room:
        raise MemoryError(
            f"{what} may need {total / 1e9:,.1f} GB of memory, and there is {room / 1e9:,.1f} GB. "
            f"{max(needs, key=needs.__getitem__)}"
        )


def require_room_to_fit(n: int, p: int, settings: Settings) -> None:
    k = settings.n_components
    chains = settings.n_chains
    rank = settings.max_rank
    draws = most_draws(n) if settings.n_iter is None else settings.n_iter - settings.burn_in
    state = k * COMPONENT.itemsize + MAX_TERMS * TERM.itemsize
    needs = {
        "Use fewer rows or columns.": 8.0 * _COPIES * n * p,
        "Lower n_iter, n_chains or n_components.": 1.0 * chains * draws * state,
    }
    if settings.observation != "normal":  # a latent value for each row of each draw
        needs["Lower n_iter or n_chains."] = 4.0 * chains * draws * n
    if settings.method == "paper":
        needs["With this many rows, use method='joint'."] = 8.0 * (3 * chains * k + 12) * packed_size(n)
    elif n <= MOST_DENSE:  # the search holds whole matrices, for each component of two structures
        needs["Lower n_chains or n_components."] = 8.0 * (2 * chains + 8 * k + 24) * packed_size(n)
    else:
        columns = 3 * (rank + min(p, rank)) + LANES * MAX_TERMS
        needs["Lower max_rank or n_chains, or use fewer rows."] = 8.0 * chains * columns * (n + 2 * columns)
    require_memory(needs, f"A fit of {n:,} rows and {p:,} columns")
