"""The page's rows, which are kept between runs.

A run that lacks R or the scoreboard measures fewer rows. The others then stay on the page, marked, so that
a row where a peer wins cannot drop out unseen.
"""

import json
from pathlib import Path
from typing import NamedTuple

from bench.markdown import table

MARK = "†"


class Row(NamedTuple):
    cells: dict[str, str]  # by heading; the first names the row
    losses: tuple[str, ...] = ()  # sentences on where a peer does better
    ratio: float | None = None  # the peer's time over agp's


class Record:
    """``run`` says what was measured, where and when."""

    def __init__(self, path: Path, run: str) -> None:
        self._path = path
        self._run = run
        self._sections = json.loads(path.read_text("utf-8")) if path.exists() else {}

    def add(self, section: str, row: Row) -> None:
        """In the place of any row of that name. It is saved at once, since a run is long."""
        name = next(iter(row.cells.values()))
        self._sections.setdefault(section, {})[name] = row._asdict() | {"run": self._run}
        self._path.write_text(json.dumps(self._sections, indent=1, ensure_ascii=False) + "\n", "utf-8")

    def ratios(self, section: str) -> list[float]:
        return [row["ratio"] for row in self._sections.get(section, {}).values()]

    def table(self, section: str) -> str:
        rows = list(self._sections.get(section, {}).values())
        if not rows:
            return "This has not been measured."
        lines = []
        for row in rows:
            name, *others = row["cells"].values()
            lines.append([name if row["run"] == self._run else f"{name} {MARK}", *others])
        earlier = sorted({row["run"] for row in rows} - {self._run})
        note = f"\n\n{MARK} Kept from an earlier run: {'; and '.join(earlier)}." if earlier else ""
        return table(list(rows[0]["cells"]), lines) + note

    def losses(self) -> str:
        rows = [row for section in self._sections.values() for row in section.values()]
        return (
            "\n".join(f"- {loss}" for row in rows for loss in row["losses"]) or "A peer wins none of these."
        )
