"""Measure the default fit's accuracy, calibration and mixing, and write a table for each."""

import argparse
from pathlib import Path

from bench.accuracy import (
    answers,
    calibration,
    confounding,
    exactness,
    fits,
    noise,
    parts,
    peers,
    responses,
    selection,
    sets,
)

ALONE = [
    selection.networks,
    selection.noise,
    exactness.ranks,
    answers.bands,
    answers.missing,
    noise.intervals,
    noise.spoilt,
    responses.kinds,
    responses.weak,
    responses.kinds_of_noise,
    parts.sound,
    parts.ordered,
    parts.zeros,
    sets.copies,
    confounding.treatments,
]
WITH_SCOREBOARD = [
    peers.scoreboard,
    noise.planted,
    peers.entangled,
    peers.textbook,
    calibration.calibration,
    peers.public,
    peers.settling,
    responses.outcomes,
    sets.planted_sets,
]


def main() -> None:
    studies = {study.__name__: study for study in ALONE + WITH_SCOREBOARD}
    parser = argparse.ArgumentParser(prog="python -m bench.accuracy", description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--scoreboard", type=Path, help="the folder of the peers' code, cases and figures")
    parser.add_argument("--only", choices=studies, nargs="+")
    parser.add_argument("--n-iter", type=int, help="a fixed length for the chains, for a quicker study")
    options = parser.parse_args()
    fits.COMMON["n_iter"] = options.n_iter
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.only or studies:
        if studies[name] in WITH_SCOREBOARD and not options.scoreboard:
            print(f"{name} is skipped: it needs the scoreboard's folder.")
            continue
        text = studies[name](options.out, *[options.scoreboard] * (studies[name] in WITH_SCOREBOARD))
        (options.out / f"{name}.md").write_text(f"{text}\n")
        print(f"## {name}\n\n{text}\n", flush=True)


if __name__ == "__main__":
    main()
