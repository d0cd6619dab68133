"""A sweep, from its settings to its table."""

import os
from collections.abc import Mapping
from contextlib import ExitStack, closing, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console

from agp import __version__
from agp.data.arguments import check_jobs
from agp.data.remarks import warn
from agp.estimators.progress import announce_compiling
from agp.sampling.methods import METHODS
from agp.sweep.cluster import connect, run_on_cluster
from agp.sweep.entrants import with_normal_noise
from agp.sweep.fits import warm_up
from agp.sweep.folder import RESULTS, Journal, open_folder
from agp.sweep.local import run_locally
from agp.sweep.plan import Plan
from agp.sweep.progress import sweep_progress
from agp.sweep.spec import read_plan
from agp.sweep.tables import read_results, write_tables


def _run_remaining(plan: Plan, journal: Journal, n_jobs: int | None, client: Any, log: Console) -> None:
    done = sum(journal.has_finished(task.key) for task in plan.in_running_order())
    if done:
        log.print(f"{done:,} of {len(plan):,} fits are already done.")
    if done == len(plan):
        return
    if journal.version == 1:
        plan = replace(plan, entrants=list(map(with_normal_noise, plan.entrants)))
        warn(
            f"This sweep was begun by agp 0.1. It goes on with the sampler of agp {__version__} and with "
            "normal noise, as before; the column agp_version says which release made each row."
        )
    tasks = (task for task in plan.in_running_order() if not journal.has_finished(task.key))
    with ExitStack() as stack:
        if client is None:
            with announce_compiling(log):  # once here, and not in every worker at the same time
                for method in METHODS.keys() & {entrant.settings["method"] for entrant in plan.entrants}:
                    warm_up(method)
            outcomes = run_locally(tasks, n_jobs)
        else:
            outcomes = run_on_cluster(tasks, client, log.print)
        advance = stack.enter_context(sweep_progress(log, done, len(plan)))
        for outcome in stack.enter_context(closing(outcomes)):
            journal.add(outcome)
            advance("error" in outcome)


def _warn_of_trouble(results: pd.DataFrame, folder: Path) -> None:
    if len(errors := results["error"].dropna()):
        warn(
            f"{len(errors):,} of {len(results):,} fits failed; {folder / RESULTS} has each one's error, and "
            f"running the sweep again retries them. The first: {errors.iloc[0]}",
        )
    if len(versions := results["agp_version"].unique()) > 1:
        warn(f"These fits come from agp {' and '.join(versions)}; see agp_version.")


def run_sweep(
    spec: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Fit every combination of the settings to simulated data, and score each fit against the truth.

    Parameters
    ----------
    spec : path or dict
        A TOML file, or its contents: ``scenario``, ``n`` and ``p``, and optionally ``noise``,
        ``correlation``, ``replicates``, ``seed``, ``model``, ``rivals`` and ``scenarios``. Where a setting
        is a list, each of its values is tried. In a dict, a rival may be an estimator, and a scenario may be
        a `Scenario` or a function.
    out : path
        The folder for the results. Calling again with it resumes, and repeats no finished fit.
    n_jobs : int, optional
        Fits to run at once on this machine, one to a core. The default is that of an enclosing
        `joblib.parallel_config`, or else all the cores that this process may use.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then run the fits.
    verbose : bool, default=False
        Show a progress bar on standard error.

    Returns
    -------
    pandas.DataFrame
        A row for each fit, as in ``out/results.csv``. If any failed, its ``error`` says why, and there
        is a warning.

    Examples
    --------
    >>> import tempfile
    >>> from sklearn.linear_model import LassoCV
    >>> from agp import run_sweep
    >>> spec = {"scenario": "pure_interaction", "n": 80, "p": 10, "rivals": {"lasso": LassoCV()}}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     results = run_sweep(spec, folder, n_jobs=1)
    >>> results.sort_values("rmse")["method"].tolist()
    ['joint', 'lasso']
    """
    plan = read_plan(spec)
    folder = Path(out)
    n_jobs = check_jobs(n_jobs)
    if scheduler is not None and n_jobs is not None:
        warn("The number of jobs is ignored, since the scheduler's workers run the fits.")
    log = Console(stderr=True, quiet=not verbose, markup=False, highlight=False)
    cluster = nullcontext() if scheduler is None else connect(scheduler)
    with cluster as client, open_folder(folder, plan.identity) as journal:
        try:
            _run_remaining(plan, journal, n_jobs, client, log)
        finally:
            write_tables(folder, plan, journal)
        results = read_results(folder)
    _warn_of_trouble(results, folder)
    return results
