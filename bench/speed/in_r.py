"""SoftBart and BKMR, with their defaults, on one core. The variable RSCRIPT may name R's program."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from bench.speed.timing import Split, Timing, judged, watched

# Each fits and predicts, which is timed; and then sets the draws of the noise, and of F at the watched rows.
# A draw of BKMR's F costs as much as a sweep, so it is taken after one sweep in ten.
_SCRIPTS = {
    "SoftBart": (
        "fit <- softbart(X, y, new, verbose = FALSE); means <- fit$y_hat_test_mean",
        "noise <- fit$sigma; fitted <- fit$y_hat_train[, rows]",
    ),
    "bkmr": (
        "kept <- 2501:5000; fit <- kmbayes(y, X, matrix(1, nrow(X)), 5000, varsel = TRUE, verbose = FALSE); "
        "means <- ComputePostmeanHnew(fit, Znew = new)$postmean + mean(fit$beta[kept])",
        "noise <- fit$sigsq.eps[kept]; "
        "fitted <- SamplePred(fit, Znew = X[rows, ], Xnew = cbind(1), sel = seq(2510, 5000, 10))",
    ),
}
_FRAME = """
library({package}); set.seed(1)
X <- as.matrix(read.table("X")); new <- as.matrix(read.table("new")); y <- scan("y"); rows <- scan("rows")
seconds <- system.time({{ {fit} }})[["elapsed"]]
{draws}
for (name in c("seconds", "means", "noise", "fitted")) write(get(name), name, 1)
"""
_ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def _run(script: str, folder: str | None = None) -> subprocess.CompletedProcess[str]:
    command = [os.environ.get("RSCRIPT", "Rscript"), "-e", script]
    return subprocess.run(command, cwd=folder, env=os.environ | _ONE_THREAD, capture_output=True, text=True)


def is_installed(package: str) -> bool:
    return (
        bool(shutil.which(os.environ.get("RSCRIPT", "Rscript")))
        and not _run(f"library({package})").returncode
    )


def fit(package: str, split: Split) -> Timing:
    """On standardised columns, as BKMR's authors advise. Starting R is not timed."""
    centre = split.X.mean(axis=0)
    scale = split.X.std(axis=0)
    rows = watched(split)
    given = {"X": (split.X - centre) / scale, "new": (split.X_test - centre) / scale, "y": split.y}
    with tempfile.TemporaryDirectory() as folder:
        for name, array in (given | {"rows": rows + 1}).items():
            np.savetxt(Path(folder, name), array)
        fitting, draws = _SCRIPTS[package]
        done = _run(_FRAME.format(package=package, fit=fitting, draws=draws), folder)
        if done.returncode:
            raise RuntimeError(f"{package} failed:\n{done.stderr}")
        seconds, means, noise, fitted = (
            np.loadtxt(Path(folder, name)) for name in ["seconds", "means", "noise", "fitted"]
        )
    return judged(float(seconds), means, split, noise[None, None], fitted.reshape(len(rows), 1, -1))
