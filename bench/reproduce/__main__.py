"""Run the paper's study, and write its tables and figures. Run it again to resume."""

import argparse
from pathlib import Path

from bench.reproduce import figures, single_fits, tables
from bench.reproduce.simulations import METHODS, run_method


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.reproduce", description=__doc__)
    parser.add_argument("--replicates", type=int, default=50)
    parser.add_argument("--out", type=Path, required=True, help="the folder for fits, tables and figures")
    parser.add_argument("--data", type=Path, help="a folder that holds boston.csv and slump.csv")
    options = parser.parse_args()
    out, study = options.out, {}
    try:
        measured = single_fits.read_measured(options.data) if options.data else None
        for method in METHODS:
            study |= run_method(method, options.replicates, out)
    except (OSError, ValueError) as error:
        parser.error(str(error))

    sections = {
        "Miss rate / false rate, of averages over replicates": tables.averaged_selection(study),
        "Miss rate / false rate, of single fits": tables.single_selection(study),
        "Averaged networks, and RMSE": tables.networks_and_error(study),
    }
    print("Single fits", flush=True)
    pictures = {
        "inclusion": figures.inclusion(study),
        "heat-maps": figures.heat_maps(study),
        "networks": figures.networks(study),
        "predictions": figures.predictions(single_fits.fit_simulated(out), by_method=True),
    }
    if measured:
        fits = single_fits.fit_measured(measured, out)
        sections["Boston and slump"] = tables.measured(fits)
        pictures["measured-predictions"] = figures.predictions(fits, by_method=False)
        pictures["measured-inclusion"] = figures.measured_inclusion(fits)
    else:
        print("Boston and slump are skipped. Set AGP_DATA to a folder that holds boston.csv and slump.csv.")

    text = "\n\n".join(f"## {title}\n\n{table}" for title, table in sections.items())
    (out / "tables.md").write_text(f"{text}\n")
    for name, figure in pictures.items():
        figure.savefig(out / f"{name}.png", dpi=90)
    print(f"{text}\n\nThe tables and figures are in {out}")


if __name__ == "__main__":
    main()
