"""``agp demo``."""

from pathlib import Path
from typing import Annotated

import typer

from agp.cli.common import check_out, plain_messages, say


def demo(
    report: Annotated[Path | None, typer.Option(metavar="HTML", help="Write a report here.")] = None,
) -> None:
    """Simulate a problem, fit it, and print what was found beside the truth."""
    import numpy as np

    from agp.data.scenarios import simulate
    from agp.estimators.regressor import AGPRegressor

    n = 100
    p = 1000
    n_new = 500
    problem = simulate("paper5_interactions", n + n_new, p, random_state=0)
    print(f"Simulated {n} rows of {p:,} uniform columns, with")
    print("y = x0 + x1^2 + x2 + x3^2 + x4 + x0 x1 + x1 x2 + x2 x3 + noise\n", flush=True)
    with plain_messages():
        check_out("--report", report)
        model = AGPRegressor(verbose=True, random_state=0).fit(problem.X[:n], problem.y[:n])
    print(model.summary(), end="\n\n")

    variables = problem.variables or []
    pairs = problem.pairs or []
    print("Truth:", *(f"x{j}" for j in variables), *(f"x{i}:x{j}" for i, j in pairs))
    print("Found:", *(f"x{j}" for j in model.get_support(True)), *map(":".join, model.get_interactions()))
    truth = problem.truth[n:]
    error = np.sqrt(np.mean((model.predict(problem.X[n:]) - truth) ** 2))
    print(f"On {n_new} new rows the RMSE is {error:.3f}, where the true function's SD is {truth.std():.3f}.")
    if report is not None:
        from agp import plot

        with plain_messages():
            plot.report(model, report)
        say(f"Wrote the report to {report}")
