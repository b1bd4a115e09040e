"""Mechanisms from their two ends alone: organic, of metals, of several steps, and with competing channels.

Each finished job stays in --folder, and is not run again.
"""

import argparse
import json
import statistics
from pathlib import Path
from typing import Any

from benchmarks.conformers import chosen, run
from benchmarks.support.console import add_measurements, parser_for, print_header, print_row
from dfjx.output.reaction import decisive_view
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL

FIT = {"fitting_basis": "jx-fit"}
STEPWISE = {
    "ester-hydrolysis": ("CC(=O)OC.[OH-]", "CC(=O)[O-].CO", "water"),
    "imine": ("C=O.N", "C=N.O", None),
    "wittig": ("C=[PH3].C=O", "C=C.O=[PH3]", None),
    "amide": ("O=CF.N", "NC=O.F", "water"),
    "michael": ("C=CC=O.CS", "CSCCC=O", None),
    "ozonide": ("C1COOO1", "C1OCOO1", None),
    "formamide-hydrolysis": ("NC=O.[OH-]", "[O-]C=O.N", "water"),
    "transesterification": ("COC=O.C[S-]", "CSC=O.C[O-]", "water"),
}
COLUMNS = ("Reaction", "Atoms", "Steps", "ΔE‡ / kcal/mol", "ΔG‡", "Gradients", "Seconds")


def from_smiles(
    options: argparse.Namespace, name: str, reactant: str, product: str, solvent: str | None, **keys: Any
) -> dict[str, Any]:
    ends = {"geometry": {"smiles": reactant}, "reaction": {"product": {"smiles": product}}}
    return run(options, name, task="reaction", solvent=solvent, **ends, **FIT, **keys)


def cells(result: dict[str, Any]) -> list[Any]:
    """Barriers run from the lowest state before the saddle."""
    found, effort = result["reaction"], [sum(result["gradient_counts"].values()), round(result["seconds"])]
    atoms = len(result["geometry"]["symbols"])
    if not found["connected"]:
        return [atoms, "not connected", "", "", *effort]
    view, flat = decisive_view(found), sum(step["barrierless"] for step in found["steps"])
    steps = f"{len(found['steps'])}" + f", {flat} without a saddle" * bool(flat)
    return [
        atoms,
        steps,
        *(f"{view[key] * KCAL:z.1f}" for key in ("barrier", "free_energy_barrier")),
        *effort,
    ]


def entries(options: argparse.Namespace, key: str) -> list[tuple[str, Any]]:
    listed = json.loads(options.data.read_text())[key]
    return chosen(options, {each["name"].replace(" ", "-"): each for each in listed})


def organic(options: argparse.Namespace) -> None:
    """autodE's reactions in --data, from SMILES and with conformers"""
    print_header(*COLUMNS)
    seconds = []
    for name, entry in entries(options, "organic"):
        ends = entry["reactant"], entry["product"], entry.get("solvent")
        result = from_smiles(options, f"organic/{name}", *ends, conformers=True)
        print_row(name, *cells(result))
        seconds.append(result["seconds"])
    print(f"Median: {statistics.median(seconds):.0f} s")


def metal_smiles(options: argparse.Namespace) -> None:
    """the model reactions of metals in --data, from SMILES"""
    print_header(*COLUMNS)
    for name, entry in entries(options, "metal_smiles"):
        print_row(
            name, *cells(from_smiles(options, f"metal/{name}", entry["reactant"], entry["product"], None))
        )


def metal_structures(options: argparse.Namespace) -> None:
    """MOBH35 in --data, from two structures, against the published saddle refined with the same method"""
    print_header(*COLUMNS, "Above the published saddle")
    for name, entry in entries(options, "metal_structures"):
        keys = FIT | {key: entry[key] for key in ("charge", "multiplicity")}
        blocks = {key: entry[key].replace(";", "\n") for key in ("reactant", "saddle", "product")}
        theirs = run(options, f"published/{name}", task="ts", geometry=blocks["saddle"], **keys)
        if not options.peer_only:
            ends = {"geometry": blocks["reactant"], "reaction": {"product": blocks["product"]}}
            ours = run(options, f"structures/{name}", task="reaction", **ends, **keys)
            if ours["converged"] and not theirs["optimization"].get(
                "moved_bonds"
            ):  # it has slid to a rotation
                keys["optimization"] = {"follow": ours["reaction"]["formed"] + ours["reaction"]["broken"]}
                theirs = run(options, f"published/{name}-led", task="ts", geometry=blocks["saddle"], **keys)
            gap = (
                f"{(ours['energy'] - theirs['energy']) * KCAL:z.2f}" if theirs["converged"] else "it is lost"
            )
            print_row(name, *cells(ours), gap)


def stepwise(options: argparse.Namespace) -> None:
    """reactions of two or three steps, with no hint"""
    print_header(*COLUMNS, "Through")
    for name, ends in chosen(options, STEPWISE):
        result = from_smiles(options, f"stepwise/{name}", *ends)
        between = (f"`{step['to']}`" for step in result["reaction"].get("steps", [])[:-1])
        print_row(name, *cells(result), ", ".join(between))


def channels(options: argparse.Namespace) -> None:
    """cyclopentadiene with methyl vinyl ketone, the adduct's centres left open"""
    ends = "C1=CCC=C1.C=CC(C)=O", "CC(=O)C1CC2C=CC1C2", None
    result = from_smiles(options, "channels/diels-alder", *ends, conformers=True)
    print_header("Channel", "SMILES", "ΔG‡ / kcal/mol", "Share")
    for each in result["reaction"]["channels"]:
        print_row(
            each["name"],
            each["smiles"],
            f"{decisive_view(each)['free_energy_barrier'] * KCAL:.2f}",
            f"{each['share']:.0%}",
        )
    print(f"{result['seconds']:.0f} s")


if __name__ == "__main__":
    parser = parser_for(__doc__)
    add_measurements(parser, organic, metal_smiles, metal_structures, stepwise, channels)
    parser.add_argument("names", nargs="*", help="by default all")
    parser.add_argument("--folder", type=Path, default=Path("results/mechanisms"))
    parser.add_argument("--data", type=Path, help="mechanisms.json, of autodE's and MOBH35's reactions")
    parser.add_argument("--peer-only", action="store_true", help="make only what is compared with")
    arguments = parser.parse_args()
    arguments.measurement(arguments)
