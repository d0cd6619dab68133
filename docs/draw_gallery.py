"""Run the examples of `responses.md`, and draw the gallery's picture for each that has none on that page."""

import re
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from agp import plot

DOCS = Path(__file__).parent
# By an example's heading: its picture's name, and the variables whose effects it shows.
PICTURES = {
    "Yes or no": ("binary", ["glu", "age", "bmi"]),
    "Counts": ("count", ["Age", "Group", "District"]),
    "Censored responses": ("censored", ["rating", "yearsmarried", "religiousness"]),
    "Repeated measures": ("repeated", ["age", "Sex"]),
}


def main() -> None:
    page = (DOCS / "responses.md").read_text("utf-8")
    names: dict[str, Any] = {}
    for heading, code in re.findall(
        r"^## ([^\n]*)\n[^#]*?```python\n(.*?)```", page, re.DOTALL | re.MULTILINE
    ):
        if heading in PICTURES:
            exec(code, names)
            name, variables = PICTURES[heading]
            figure = Figure((9, 2.6), layout="constrained")
            for variable, ax in zip(variables, figure.subplots(1, len(variables), sharey=True), strict=True):
                plot.effect(names["model"], variable, ax=ax)
            figure.savefig(DOCS / "figures" / f"gallery-{name}.png", dpi=110)


if __name__ == "__main__":
    main()
