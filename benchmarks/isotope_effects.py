"""The heavy-atom isotope effects of allyl vinyl ether's Claisen rearrangement, beside Kinisot on the same Hessians.

Needs `pip install kinisot`.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
from kinisot import HessianInput, compute_kie

import dfjx
from benchmarks.support.console import parser_for, print_header, print_row
from dfjx.job import load_job
from dfjx.tasks.hessians.file import HessianFile
from dfjx.units import ANGSTROM_PER_BOHR

TEMPERATURE = 393.15
LABELS = {1: "13C", 2: "13C", 3: "17O", 4: "13C", 5: "13C", 6: "13C", 7: "2H"}
REFERENCE = 5  # the atom that measured effects are relative to
JOB = {
    "geometry": {"smiles": "C=COCC=C"},
    "functional": "PBE-D4",
    "basis": "def2-SVP",
    "fitting_basis": "jx-fit",
    "task": "reaction",
    "thermochemistry": {"temperature": TEMPERATURE},
    "reaction": {
        "product": {"smiles": "C=CCCC=O"},
        "tunnelling": "wigner",
        "isotope_effects": [{atom: isotope} for atom, isotope in LABELS.items()],
    },
}


def for_kinisot(stage: Path) -> HessianInput:
    result = json.loads(stage.read_text())
    job, places = load_job(result["job"]), np.array(result["geometry"]["coordinates"]) / ANGSTROM_PER_BOHR
    stored = HessianFile(stage.with_suffix(".hessian"), job).find(["analytic"], places, result["energy"])
    assert stored is not None
    return HessianInput(np.array(stored.hessian), tuple(job.masses), job.molecule.numbers, positions=places)


def main() -> None:
    threads = parser_for(__doc__).parse_args().threads
    with tempfile.TemporaryDirectory() as folder:
        ours = dfjx.run(JOB, out=folder, threads=threads)["reaction"]["isotope_effects"]
        ends = [
            for_kinisot(Path(folder, "job.stages", f"{name}.json"))
            for name in ("reactant", "transition-state")
        ]
    print_header("Label", "dfjx", "Kinisot", f"Relative to C{REFERENCE}")
    for (atom, isotope), effect in zip(LABELS.items(), ours, strict=True):
        theirs = compute_kie(
            *ends, iso=f"{atom}:{isotope}", temperature=TEMPERATURE, tunneling="wigner", project=True
        )
        print_row(
            f"{isotope} at {atom}",
            f"{effect:.5f}",
            f"{theirs.kie_tunnel:.5f}",
            f"{effect / ours[REFERENCE - 1]:.3f}",
        )


if __name__ == "__main__":
    main()
