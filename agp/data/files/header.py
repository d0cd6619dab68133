"""Which row of a file names the columns."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np

from agp.data.files.records import Records, sample
from agp.data.numbers import MISSING, is_value, readings, split_limit, with_minus
from agp.data.remarks import warn

# Any two numbers are in order and evenly spaced, so it takes three to suggest an axis.
AXIS_LENGTH = 3
# Enough of a skipped line to recognise it by.
QUOTED_LENGTH = 60


def _replaces_number(cell: str, missing: Collection[str]) -> bool:
    return cell.lower() in missing or split_limit(cell) is not None


def find_header(
    records: Records, path: Path, expected: Iterable[str] = (), missing: Collection[str] = MISSING
) -> tuple[int, list[str]]:
    """Return the index of the last row before the data, and the names: V1, V2, ... if the file has none."""
    rows = sample(records.rows)
    lines = records.lines
    wanted = {name.casefold() for name in expected if name}
    comments = {
        index for index, row in enumerate(rows) if row[0].startswith("#") and row[0].lower() not in missing
    }
    if records.delimiter == " ":  # numpy.savetxt writes its header as "# a b c"
        rows = [row[1:] if row[0] == "#" and row[1:] else row for row in rows]
    values = [{at for at, cell in enumerate(row) if is_value(with_minus(cell))} for row in rows]
    body = [index for index, found in enumerate(values) if found]
    body = body[len(body) // 2 :]  # the later half is clear of titles that hold a number
    votes = Counter(at for index in body for at in values[index])
    numeric = {at for at, count in votes.items() if 2 * count > len(body)}
    width = len({at for index in body for at, cell in enumerate(rows[index]) if cell})

    def is_data(index: int) -> bool:
        rest = [rows[index][at] for at in numeric - values[index] if at < len(rows[index])]
        is_numeric = 2 * len(numeric & values[index]) > len(numeric)
        return is_numeric and all(_replaces_number(cell, missing) for cell in rest)

    def could_be_names(index: int) -> bool:
        rest = (cell for at, cell in enumerate(rows[index]) if at not in values[index])
        # Na alone is sodium.
        return not values[index] or not all(_replaces_number(cell, missing) for cell in rest)

    def filled(index: int) -> int:
        return sum(map(bool, rows[index]))

    def merit(index: int) -> tuple[int, bool, int, bool, bool]:
        known = len(wanted.intersection(map(str.casefold, rows[index])))
        adjoins_next = lines[index] + 1 in lines[index : index + 2]
        return known, not values[index], -abs(filled(index) - width), index not in comments, adjoins_next

    first = next(filter(is_data, range(len(rows))), len(rows))
    above = list(filter(could_be_names, range(first)))
    wide = [index for index in above if filled(index) >= width - 1]  # row names have no heading
    if not body or (len(rows) == 1 and could_be_names(0)):
        header = max(range(len(rows)), key=filled)
    elif wide:
        header = max(wide, key=merit)
    elif _is_axis(rows[first:], sorted(numeric)):
        header = first
        warn(
            f"{path}: the numbers on line {lines[first]} were read as column names.",
            shared="The first row of numbers was read as column names.",
        )
    elif named := [index for index in above if filled(index) > 1 and index not in comments]:
        header = max(named, key=filled)
    else:
        start = next(
            at for at, row in enumerate(rows) if at not in comments and (len(row) >= width or values[at])
        )
        names = [
            f"V{at + 1}"
            for at in range(max(at for row in rows[start:] for at, cell in enumerate(row) if cell) + 1)
        ]
        note = f"line {lines[start]} holds data, so the columns are called V1 to {names[-1]}"
        warn(f"{path} has no header: {note}.", shared="The file has no header, so its columns were numbered.")
        return start - 1, names
    if header:
        title = " ".join(records.rows[0]).strip()[:QUOTED_LENGTH]
        skipped = f"skipped {header} line{'s' * (header > 1)} above the header on line {lines[header]}"
        warn(f"{path}: {skipped}, starting with {title!r}.", shared="Text above the header was skipped.")
    return header, _uncommented(rows[header], wanted)


def _uncommented(names: list[str], wanted: Collection[str]) -> list[str]:
    """Return the names without the hash that made a comment of their line. In "# of rooms" it is a word."""
    first, *others = names
    match = re.fullmatch(r"#+\s*+(?!of )(.+)", first)
    if not match or first.casefold() in wanted or first.lower() in MISSING:
        return names
    is_word = any(name.startswith("#") or name == match[1] for name in others)
    return names if is_word else [match[1], *others]


def _is_axis(rows: list[list[str]], numeric: list[int]) -> bool:
    """Say whether the first row alone runs in order or in even steps, as wavelengths do."""
    ordered = []
    even = []
    for row in rows:
        numbers = next(iter(readings([row[at] for at in numeric if at < len(row)]).values()), [])
        steps = np.diff(numbers)
        ordered.append(len(numbers) >= AXIS_LENGTH and (all(steps > 0) or all(steps < 0)))
        even.append(ordered[-1] and np.allclose(steps, steps[0]))
    return len(rows) > 1 and any(test[0] and not any(test[1:]) for test in (ordered, even))
