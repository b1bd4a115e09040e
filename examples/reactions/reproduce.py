"""Tables II and III of Bienvenu and Knizia (arXiv:1710.10049): 28 reaction energies by eleven methods."""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from error_plot import plot_errors
from kept_energies import KeptEnergies
from reaction_set import REFERENCE, Comparison, Reaction, deviation, read_comparisons, read_reactions

import dfjx

HERE = Path(__file__).resolve().parent
FITTING_BASES = {"JFIT": "def2-universal-jfit", "JKFIT": "def2-universal-jkfit"}


def read_options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "geometries",
        nargs="?",
        type=Path,
        default=HERE / "geometries",
        help="a folder of H2O.xyz, CO.xyz ...",
    )
    add("--out", type=Path, help="default: results/reactions/NAME in the checkout, after the folder's name")
    add("--basis", default="def2-QZVPP", help="default: %(default)s")
    add("--grid", type=yaml.safe_load, default="{radial: 75, angular: 302}", help="default: '%(default)s'")
    add("--fresh", action="store_true", help="compute again the energies that an earlier run kept")
    options = parser.parse_args(arguments)
    options.out = options.out or HERE.parents[1] / "results" / "reactions" / options.geometries.resolve().name
    return options


def geometry_files(folder: Path, reactions: list[Reaction]) -> dict[str, Path]:
    files = {name: folder / f"{name}.xyz" for reaction in reactions for name in reaction.coefficients}
    if missing := [path.name for path in files.values() if not path.is_file()]:
        raise dfjx.InputError(f"{folder} lacks {', '.join(missing)}.")
    return files


def total_energies(
    method: str, files: dict[str, Path], common: dict[str, Any], kept: KeptEnergies
) -> dict[str, float]:
    functional, scheme, fitting = method.split()
    settings = {"functional": functional, "scheme": scheme, "fitting_basis": FITTING_BASES[fitting], **common}
    print(f"{method}:", end="", file=sys.stderr)
    energies = {}
    for name, path in files.items():
        print(f" {name}", end="", file=sys.stderr, flush=True)
        energies[name] = kept.energy(path, settings)
    print(file=sys.stderr)
    return energies


def markdown(header: list[str], rows: list[list[str]], text_columns: int) -> str:
    widths = [max(3, *map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = ["-" * (width - 1) + ("-" if i < text_columns else ":") for i, width in enumerate(widths)]

    def line(cells: list[str]) -> str:
        padded = (c.ljust(widths[i]) if i < text_columns else c.rjust(widths[i]) for i, c in enumerate(cells))
        return f"| {' | '.join(padded)} |"

    return "\n".join(map(line, [header, rule, *rows]))


def table_ii(reactions: list[Reaction], energies: dict[str, np.ndarray]) -> str:
    rows = [
        [str(i + 1), reaction.equation, *(f"{values[i]:.2f}" for values in energies.values())]
        for i, reaction in enumerate(reactions)
    ]
    return markdown(["", "Reaction", *energies], rows, text_columns=2)


def table_iii(comparisons: list[Comparison], energies: dict[str, np.ndarray]) -> str:
    rows = []
    for first, second, published in comparisons:
        row = [first, second]
        for i, value in enumerate(deviation(energies[first], energies[second])):
            row += [f"{value:.2f}", f"{published[i]:.2f}" if published else ""]
        rows.append(row)
    header = ["Method 1", "Method 2", "RMSD", "paper", "MAD", "paper", "MAX", "paper"]
    return markdown(header, rows, text_columns=2)


def reproduce(options: argparse.Namespace) -> None:
    reactions, comparisons = read_reactions(), read_comparisons()
    files = geometry_files(options.geometries, reactions)
    options.out.mkdir(parents=True, exist_ok=True)
    kept = KeptEnergies(options.out / "energies.json", options.fresh)
    common = {"basis": options.basis, "grid": options.grid}

    energies = {REFERENCE: np.array([reaction.reference for reaction in reactions])}
    for method in sorted({method for row in comparisons for method in (row.first, row.second)} - {REFERENCE}):
        totals = total_energies(method, files, common, kept)
        energies[method] = np.array([reaction.energy(totals) for reaction in reactions])

    tables = (
        f"Geometries: {options.geometries}. Basis: {options.basis}. Grid: {options.grid}.\n\n"
        f"## Table II: reaction energies, kcal/mol\n\n{table_ii(reactions, energies)}\n\n"
        f"## Table III: deviations between methods, kcal/mol\n\n{table_iii(comparisons, energies)}\n"
    )
    print(tables)
    (options.out / "tables.md").write_text(tables)
    plot_errors(reactions, energies, options.out / "errors.png")
    print(f"Wrote tables.md and errors.png in {options.out}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> int:
    try:
        reproduce(read_options(arguments))
    except (dfjx.DfjxError, OSError) as error:
        print(f"\n{error}", file=sys.stderr)
        return 3 if isinstance(error, dfjx.NotConvergedError) else 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
