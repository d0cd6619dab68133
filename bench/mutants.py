"""Check that the joint-distribution tests can fail: spoil one line of a kernel at a time, and run them.

Each mutant is a copy of the project that has to compile, so takes about a minute.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from joblib import Parallel, delayed

from bench.markdown import table

ROOT = Path(__file__).parent.parent


class Mutant(NamedTuple):
    without: str
    file: str  # below agp/_kernels
    old: str
    new: str
    case: str = "robust-one-by-one"  # a part of the name of the test that should fail


_TESTS = "tests/_kernels/mcmc"
_ROBUST = "observation/robust.py"
_WOODBURY = "solvers/woodbury.py"
_POLYNOMIALS = "terms/polynomial_moves.py"
_ALONE = "test_block_jumps_alone_return_the_prior"
_STRETCH = "mcmc/stretch.py"
_BLOCKS = "terms/block_jumps.py"
MUTANTS = [
    Mutant(
        "A polynomial birth's way back",
        _POLYNOMIALS,
        "return -math.log(count(polynomials, order)) - ",
        "return -",
    ),
    Mutant(
        "A block's chances", _BLOCKS, "log_ratio += math.log(back / ", "log_ratio += 0 * math.log(back / "
    ),
    Mutant(
        "A new component's place in a block", _BLOCKS, "log_ratio += math.log(empty_forth)", "pass", _ALONE
    ),
    Mutant(
        "An exchange's need of a way back",
        "terms/reversible_jumps.py",
        "if guide.neighbours[new, place] == old:",
        "if True:",
        "test_without_a_likelihood",
    ),
    Mutant("A switch's odds", _ROBUST, "math.log(law[ODDS]) + ", ""),
    Mutant("A new value's proposal density", _ROBUST, "log_ratio -= _log_law(parameters[k], law)", "pass"),
    Mutant(
        "A new feature's chance",
        _ROBUST,
        "log_ratio -= _log_proposal(parameters[k + SLOTS], observed.cumulative)",
        "pass",
    ),
    Mutant("A swap's ratio", _ROBUST, "return _log_proposal(old,", "return _log_proposal(new,"),
    Mutant("The prior of sigma^2", _ROBUST, " + log_noise_prior(noise)", ""),
    Mutant(
        "The hold on sigma^2 under skew", _ROBUST, "return parameters[TAIL] != 0 and ", "return False and "
    ),
    Mutant(
        "The spread's Jacobian",
        "observation/mixture.py",
        "least * (-1 / LOG2_E) - h",
        "least * (-1 / LOG2_E) - h * h",
    ),
    Mutant(
        "F's prior draw",
        "solvers/dense.py",
        "vector[i] = without_noise - out[i]",
        "vector[i] = without_noise",
    ),
    Mutant(
        "The coefficients' draw", _WOODBURY, "+= math.sqrt(noise) * normal(rng)", "+= 0.0", "robust-low-rank"
    ),
    Mutant(
        "The determinant of d",
        _WOODBURY,
        "sums[1] += math.log(product) + math.log(share)",
        "pass",
        "robust-low-rank",
    ),
    Mutant(
        "New products for a new d", _WOODBURY, "0 if afresh else first_new", "first_new", "robust-low-rank"
    ),
    Mutant("Early rejection's correction", "mcmc/chain.py", " - overshoot", "", "robust-low-rank"),
    Mutant(
        "A stretch's Jacobian",
        _STRETCH,
        "(len(step.fixed) - 2) * math.log(g)",
        "2 * math.log(g)",
        "binary-dense",
    ),
    Mutant(
        "The intercepts' prior in a stretch",
        _STRETCH,
        "+= intercepts.log_rescaling_ratio(",
        "+= 0 * intercepts.log_rescaling_ratio(",
        "binary-intercepts",
    ),
    Mutant(
        "The dispersion's prior",
        "observation/logistic.py",
        "total = log_r / 2 - math.log1p(r)",
        "total = 0.0",
        "count-low-rank",
    ),
    Mutant(
        "The absorbed levels' weights",
        _WOODBURY,
        "weights[i] = -ratio / growth",
        "weights[i] = 0.0",
        "crossed-robust",
    ),
]


def is_caught(mutant: Mutant) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        for name in ["agp", "bench", "tests"]:
            shutil.copytree(ROOT / name, Path(folder, name), ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", folder)
        path = Path(folder, "agp/_kernels", mutant.file)
        if (text := path.read_text()).count(mutant.old) != 1:
            raise ValueError(f"{mutant.file} does not have {mutant.old!r} exactly once.")
        path.write_text(text.replace(mutant.old, mutant.new))
        run = subprocess.run(
            [sys.executable, "-m", "pytest", "-q", _TESTS, "-m", "", "-k", mutant.case],
            cwd=folder,
            capture_output=True,
            text=True,
        )
    return "AssertionError: mean" in run.stdout  # and not some other failure


def main() -> None:
    caught = Parallel(-1, prefer="threads")(map(delayed(is_caught), MUTANTS))
    rows = [
        [mutant.without, f"`{mutant.case}`", "fails" if fails else "PASSES"]
        for mutant, fails in zip(MUTANTS, caught, strict=True)
    ]
    print(table(["Without", "The test", "Result"], rows))
    sys.exit(not all(caught))


if __name__ == "__main__":
    main()
