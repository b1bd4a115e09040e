"""Conformer searches: against published conformers and CREST, and barriers from several spellings.

Each finished job stays in --folder, and is not run again.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from rdkit import Chem

from benchmarks.support import crest_peer
from benchmarks.support.console import add_measurements, parser_for, print_header, print_row
from benchmarks.support.measuring import measure
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL

METHOD = {"functional": "PBE-D4", "basis": "def2-SVP"}
FLEXIBLE = {
    "methionine": "CSCC[C@H](N)C(=O)O",
    "pentanetriol": "OCCC[C@H](O)CO",
    "cycloheptanone": "O=C1CCCCCC1",
    "choline": "C[N+](C)(C)CCO",
    "ethyl-butanoate": "CCCC(=O)OCC",
    "valinamide": "CC(C)[C@H](N)C(N)=O",
}
REACTIONS = {
    "enolisation": ("CCCC=O", "CC/C=C/O"),
    "elimination": ("CC[C@H](C)Cl", "C/C=C/C.Cl"),
    "retro-ene": ("C=CCCO", "C=CC.C=O"),
    "ester-pyrolysis": ("CCOC(C)=O", "C=C.CC(=O)O"),
    "claisen": ("C=CC(C)OC=C", "C/C=C/CCC=O"),
}
ADDUCTS = {"endo": "CC(=O)[C@H]1C[C@H]2C=C[C@@H]1C2", "exo": "CC(=O)[C@@H]1C[C@H]2C=C[C@@H]1C2"}
SPELLINGS = 5


def run(options: argparse.Namespace, name: str, **keys: Any) -> dict[str, Any]:
    """The result of `dfjx run`, with the `seconds` and `cpu_seconds` of the whole process."""
    kept, job = (options.folder / name / file for file in ("measured.json", "job.yaml"))
    if not kept.exists():
        job.parent.mkdir(parents=True, exist_ok=True)
        job.write_text(json.dumps(METHOD | keys))
        command = [sys.executable, "-m", "dfjx", "run", job, "--fresh", "--json", "--quiet"]
        done = measure([*command, "--threads", options.threads], tolerated=3)
        kept.write_text(json.dumps(done.result | {"seconds": done.seconds, "cpu_seconds": done.cpu_seconds}))
    return json.loads(kept.read_text())


def search(options: argparse.Namespace, name: str, smiles: str) -> dict[str, Any]:
    keys = {"geometry": {"smiles": smiles}, "task": "conformers", "conformers": {"effort": options.effort}}
    return run(options, f"{options.effort}/{name}", **keys)


def lowest(options: argparse.Namespace, name: str, blocks: list[str], charge: int) -> float:
    keys = {"task": "optimize", "charge": charge}
    return min(
        run(options, f"{name}-{n}", geometry=each, **keys)["energy"] for n, each in enumerate(blocks, 1)
    )


def published(options: argparse.Namespace) -> None:
    """each molecule of --data from its SMILES, against its published conformers"""
    print_header(
        "Molecule", "Atoms", "Above their lowest / kcal/mol", "Conformers", "Settled", "Core-seconds"
    )
    for entry in chosen(
        options, {each["name"]: each for each in json.loads(options.data.read_text())["molecules"]}
    ):
        name, smiles = entry[0], entry[1]["smiles"]
        blocks = [each["geometry"].replace(";", "\n") for each in entry[1]["conformers"]]
        theirs = lowest(
            options, f"published/{name}", blocks, Chem.GetFormalCharge(Chem.MolFromSmiles(smiles))
        )
        if not options.peer_only:
            ours = search(options, name, smiles)
            gap, settled = (ours["energy"] - theirs) * KCAL, ours["ensemble"]["settled"]
            cells = f"{gap:z.2f}", len(ours["conformers"]), settled, round(ours["cpu_seconds"])
            print_row(name, entry[1]["atoms"], *cells)


def crest(options: argparse.Namespace) -> None:
    """six flexible molecules, against the best five of the --crest program and its time"""
    print_header("Molecule", "Atoms", "Above CREST's / kcal/mol", "Core-seconds", "CREST's", "Ratio")
    for name, smiles in chosen(options, FLEXIBLE):
        peer = crest_peer.search(options.crest, smiles, options.folder / "crest" / name, options.threads)
        charge = Chem.GetFormalCharge(Chem.MolFromSmiles(smiles))
        theirs = lowest(options, f"crest/{name}", peer["structures"], charge)
        if not options.peer_only:
            ours = search(options, name, smiles)
            times = ours["cpu_seconds"], peer["cpu_seconds"]
            gap, atoms = (ours["energy"] - theirs) * KCAL, len(ours["geometry"]["symbols"])
            print_row(name, atoms, f"{gap:z.2f}", *map(round, times), f"{times[0] / times[1]:.2f}")


def spellings(options: argparse.Namespace) -> None:
    """five reactions, each from five random spellings of its ends"""
    print_header("Reaction", "Atoms", "ΔG‡ / kcal/mol", "Spread", "Core-seconds, mean")
    for name, ends in chosen(options, REACTIONS):
        pairs = zip(*map(spelt, ends), strict=True)
        found = [reaction(options, f"spellings/{name}-{n}", *pair) for n, pair in enumerate(pairs, start=1)]
        barriers = [barrier(each) for each in found]
        seconds = round(sum(each["cpu_seconds"] for each in found) / SPELLINGS)
        cells = ", ".join(f"{each:.2f}" for each in barriers), f"{max(barriers) - min(barriers):.2f}"
        print_row(name, len(found[0]["geometry"]["symbols"]), *cells, seconds)


def spelt(smiles: str) -> list[str]:
    """Different strings for one compound, as far as it has so many."""
    strings = Chem.MolToRandomSmilesVect(Chem.MolFromSmiles(smiles), 200, randomSeed=1)
    return (list(dict.fromkeys(strings)) * SPELLINGS)[:SPELLINGS]


def diels_alder(options: argparse.Namespace) -> None:
    """cyclopentadiene with methyl vinyl ketone, to each adduct"""
    print_header("Adduct", "Saddle / hartree", "ΔG‡ / kcal/mol", "Saddles", "Seconds")
    for name, adduct in chosen(options, ADDUCTS):
        found = reaction(options, f"diels-alder/{name}", "C1=CCC=C1.C=CC(C)=O", adduct)
        cells = f"{found['energy']:.5f}", f"{barrier(found):.2f}", len(found["conformers"])
        print_row(name, *cells, round(found["seconds"]))


def reaction(options: argparse.Namespace, name: str, reactant: str, product: str) -> dict[str, Any]:
    ends = {"geometry": {"smiles": reactant}, "reaction": {"product": {"smiles": product}}}
    return run(options, name, task="reaction", conformers=True, fitting_basis="jx-fit", **ends)


def barrier(result: dict[str, Any]) -> float:
    """From the separated reactants, if there are several."""
    view = result["reaction"].get("separated", result["reaction"])
    return view["free_energy_barrier"] * KCAL if result["converged"] else float("nan")


def chosen(options: argparse.Namespace, named: dict[str, Any]) -> list[tuple[str, Any]]:
    return [(name, named[name]) for name in options.names or named]


if __name__ == "__main__":
    parser = parser_for(__doc__)
    add_measurements(parser, published, crest, spellings, diels_alder)
    parser.add_argument("names", nargs="*", help="by default all")
    parser.add_argument("--folder", type=Path, default=Path("results/conformers"))
    parser.add_argument("--data", type=Path, help="conformers.json, of Folmsbee and Hutchison's molecules")
    parser.add_argument("--effort", default="normal", help="of the searches of single molecules")
    parser.add_argument("--crest", default="crest")
    parser.add_argument("--peer-only", action="store_true", help="make only what is compared with")
    arguments = parser.parse_args()
    arguments.measurement(arguments)
