"""Check that the tests of exactness can fail: spoil one line of a kernel at a time, and run them.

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
    case: str = "test_without_a_likelihood and all"  # chooses the test that should fail


_TESTS = "tests/_kernels/mcmc", "tests/_kernels/solvers/test_factor.py"
_MOVES = "terms/moves.py"
_ITERATION = "mcmc/iteration.py"
_ROBUST = "observation/robust.py"
_EFFECTS = "observation/random_effects.py"
_STRETCH = "mcmc/stretch.py"
_WHITENING = "solvers/whitening.py"
_NO_JUMPS = "no-jumps"
_NOISE = "test_iteration.py and robust-alone"
MUTANTS = [
    Mutant("A birth's way back", _MOVES, "return -math.log(count_terms(terms, 0)) - forth", "return -forth"),
    Mutant(
        "A listed set's chance of birth", _MOVES, "chance += is_same * _LISTED / len(guide.listed)", "pass"
    ),
    Mutant(
        "A death's way back", _MOVES, "return _log_birth(terms[t], terms, guide) - forth", "return -forth"
    ),
    Mutant("A copied step's chance of birth", _MOVES, " + _COPIED * _density_as_copy(term, guide)", ""),
    Mutant("A swap's ratio", _MOVES, "math.log(guide.weights[old] / guide.weights[new])", "0.0"),
    Mutant(
        "An exchange's need of a way back",
        _MOVES,
        "if guide.neighbours[new, place] == old:",
        "if True:",
        _NO_JUMPS,
    ),
    Mutant(
        "A reshape's pull towards the prior",
        "terms/prior.py",
        "math.cos(angle) * math.log(",
        "math.log(",
        _NO_JUMPS,
    ),
    Mutant(
        "The prior's ratio in a reshape of all",
        _MOVES,
        "    return log_ratio\n",
        "    return 0.0\n",
        "likelihood and joint",
    ),
    Mutant("A step's odds", "terms/prior.py", " + steps * math.log(prior.step_odds)", "", _NO_JUMPS),
    Mutant(
        "The prior of the covariates' terms",
        "terms/prior.py",
        "prior.log_adjusting[order - 1, adjusting]",
        "0",
        "likelihood and covariates",
    ),
    Mutant("The noise walk's prior", "terms/prior.py", "total = log_noise_prior(noise) + ", "total = "),
    Mutant(
        "A linear switch's proposal", _ITERATION, "log_ratio = log_normal_density(old, _NEW_LINEAR)", "pass"
    ),
    Mutant(
        "The Jacobian of the linear term's moves",
        _ITERATION,
        "log_ratio + log_jacobian",
        "log_ratio + 0 * log_jacobian",
    ),
    Mutant("A noise switch's odds", _ROBUST, "math.log(law[ODDS]) + ", "", _NOISE),
    Mutant(
        "A new value's proposal density", _ROBUST, "log_ratio -= _log_law(parameters[k], law)", "pass", _NOISE
    ),
    Mutant("The prior of sigma^2 in the noise's walks", _ROBUST, " + log_noise_prior(noise)", "", _NOISE),
    Mutant("The coefficients' draw", "solvers/factor.py", " + math.sqrt(noise) * normal(rng)", "", _NOISE),
    Mutant(
        "The components' prior draw",
        _WHITENING,
        "gap[i] = rest[i] - growth * gap[i]",
        "gap[i] = rest[i]",
        "draws_of_f and scaled",
    ),
    Mutant(
        "The components' growth with sigma^2",
        _WHITENING,
        "- growth * gap[i]",
        "- gap[i]",
        "draws_of_f and scaled",
    ),
    Mutant(
        "The absorbed levels' determinant",
        _WHITENING,
        "return prepare_filter(",
        "return 0 * prepare_filter(",
        "mostly-walks",
    ),
    Mutant(
        "The random effects' prior",
        _EFFECTS,
        "return log_half_t(variance * math.exp(by)) - log_half_t(variance)",
        "return 0.0",
        "crossed-basis",
    ),
    Mutant("A curve's prior odds", _EFFECTS, "math.log(blocks.odds[effect]) + ", "", "slopes-alone"),
    Mutant(
        "The persistence's Jacobian",
        _EFFECTS,
        "math.log(new * (1 - new) / (old * (1 - old)))",
        "0.0",
        "series-alone",
    ),
    Mutant(
        "The prior of a second class's share",
        "observation/second_class.py",
        "((old - mean) ** 2 - (new - mean) ** 2) / (2 * sd * sd)",
        "0.0",
        "zeros-alone",
    ),
    Mutant(
        "The gap between two cuts", "observation/ordinal.py", "(1 - rise * fall) / ", "1 / ", "ordinal-kernel"
    ),
    Mutant(
        "A stretch's Jacobian",
        _STRETCH,
        "(len(step.fixed) - 2) * math.log(g)",
        "2 * math.log(g)",
        "mostly-stretches",
    ),
    Mutant(
        "The dispersion's prior",
        "observation/logistic.py",
        "total = log_r / 2 - ",
        "total = -",
        "count-basis",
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
            [sys.executable, "-m", "pytest", "-q", *_TESTS, "-m", "", "-k", mutant.case],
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
