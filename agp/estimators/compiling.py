"""The first fit on a machine compiles the chains, while a second process compiles all the other kernels.

Numba compiles one function at a time in a process. The two meet in its disk cache.
"""

import gc
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
import numpy as np

from agp._kernels.mcmc.run import run_chain
from agp._kernels.runtime.jit import is_cached
from agp._kernels.runtime.threads import allowed_threads, cores
from agp._kernels.state import COMPONENT, State
from agp.analysis.effects import Effects
from agp.analysis.prediction import Predictor
from agp.analysis.thinning import Thinned
from agp.data.schema import Schema, default_names
from agp.data.standardise import standardise
from agp.model.design import Design
from agp.model.observation.normal import Normal
from agp.sampling.background import Background
from agp.sampling.chains import Chains, Problem
from agp.sampling.components.candidates import Candidates
from agp.sampling.components.evidence import find_mode
from agp.sampling.draws import Draws
from agp.sampling.guide import GuideBuilder
from agp.sampling.starts import scattered_states

_ROWS, _COLUMNS, _CHAINS, _RANK = 16, 3, 2, 8
# The second process has half as much to do. It is given this many seconds more, and then stopped.
_PATIENCE = 15


def _small_design(rng: np.random.Generator) -> Design:
    return Design(standardise(rng.random((_ROWS, _COLUMNS)), rng.random(_ROWS)))


def _small_problem(design: Design, rng: np.random.Generator) -> Problem:
    return Problem(design.data, Normal(), None, _RANK, rng)


def _compile_chains(rng: np.random.Generator) -> None:
    with cores(1):
        Chains(_small_problem(_small_design(rng), rng), scattered_states(_CHAINS, _COLUMNS, rng)).advance(1)


def _compile_search(problem: Problem, states: State) -> None:
    candidates = Candidates.of(problem, np.arange(_COLUMNS), states, problem.data.y, np.ones(_ROWS))
    if estimate := find_mode(candidates, ((0, 1),)):
        for max_rank in [None, _RANK]:
            Background.of(problem.data, problem.linear_basis, estimate.components, 1.0, max_rank)


def _compile_others(rng: np.random.Generator) -> None:
    design = _small_design(rng)
    starts = scattered_states(_CHAINS, _COLUMNS, rng)._replace(components=np.zeros((_CHAINS, 1), COMPONENT))
    states = State._make(field[:, None] for field in starts)
    for max_rank in [None, _RANK]:
        draws = Draws(design, "normal", states, np.zeros((_CHAINS, 1)), np.zeros(1, int), max_rank=max_rank)
        GuideBuilder(design.data, rng).update(starts, draws.solver.left_out(starts)[0], scanning=False)
        Thinned(rng)(draws)
        Effects(draws, Schema(default_names(_COLUMNS))).at({0: np.arange(2.0)})
        Predictor(draws).mean(design.training.X)
        Predictor(draws).mean_and_sd(design.training.X)
    _compile_search(_small_problem(design, rng), starts)


@cache
def _compile_side_by_side() -> None:
    """If the second process fails, this one compiles each kernel when it is needed."""
    environment = {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "NUMBA_CACHE_DIR": numba.config.CACHE_DIR,
    }
    try:
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=os.environ | environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return
    collects = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and going through them costs a tenth of its time
    try:
        _compile_chains(np.random.default_rng(0))
        with suppress(subprocess.TimeoutExpired):
            helper.wait(_PATIENCE)
    finally:
        if collects:
            gc.enable()
        helper.kill()
        helper.wait()


def compile_if_new() -> None:
    """For the default sampler, within `cores`. Where Python is embedded, the executable is its host."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if allowed_threads() > 1 and is_python and is_cached(run_chain) is False:
        _compile_side_by_side()


if __name__ == "__main__":
    gc.disable()
    with cores(None):
        _compile_others(np.random.default_rng(0))
