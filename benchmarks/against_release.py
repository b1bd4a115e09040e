"""The steroid's jobs as whole processes, in turns with another release of dfjx."""

from functools import partial
from pathlib import Path

from benchmarks.support.console import geometry, parser_for, print_header, print_row
from benchmarks.support.measuring import STEROID, in_turns, processor, run_dfjx

JOBS = {  # in def2-TZVP, unless the method has a basis of its own
    "df-jx": {"functional": "PBE"},
    "jx-fit": {"functional": "PBE", "fitting_basis": "jx-fit"},
    "r2scan-3c": {"functional": "r2SCAN-3c"},
    "b3lyp": {"functional": "B3LYP"},
    "frequencies": {"functional": "PBE", "task": "frequencies"},
}
LONG_JOBS = {
    "r2scan-3c-frequencies": {"functional": "r2SCAN-3c", "task": "frequencies"},
    "b3lyp-frequencies": {"functional": "B3LYP", "basis": "def2-SVP", "task": "frequencies"},
    "r2scan-3c-minimum": {"functional": "r2SCAN-3c", "task": "optimize"},
    "r2scan-3c-minimum-in-water": {"functional": "r2SCAN-3c", "task": "optimize", "solvent": "water"},
    "b3lyp-in-6gb": {"functional": "B3LYP", "task": "energy", "memory": "6GB"},
}


def main() -> None:
    parser = parser_for(__doc__, repeat=3)
    parser.add_argument("release", type=Path, help="a folder with a built dfjx/, or an installation's Python")
    parser.add_argument("geometry", nargs="?", type=geometry, default=STEROID)
    parser.add_argument("--jobs", nargs="+", choices=JOBS | LONG_JOBS, default=list(JOBS))
    options = parser.parse_args()
    # Python would pass over a folder without dfjx, and this release would be timed twice.
    if not (options.release.is_file() or any(options.release.glob("dfjx/kernels/*.so"))):
        parser.error(f"{options.release} holds no built dfjx")
    print(f"{options.geometry.stem}, {options.threads} threads of {processor()}")
    print_header(
        "Job", "Other / s", "This / s", "This over other", "MB", "Iterations", "This minus other / Eh"
    )
    for name in options.jobs:
        job = partial(run_dfjx, options.geometry, threads=options.threads, **(JOBS | LONG_JOBS)[name])
        runs = in_turns({"other": partial(job, release=options.release), "this": job}, options.repeat)
        other, this = runs.values()
        print_row(
            name,
            f"{other.seconds:.2f}",
            f"{this.seconds:.2f}",
            f"{this.seconds / other.seconds:.2f}",
            f"{other.megabytes:,.0f} → {this.megabytes:,.0f}",
            f"{other.result['scf']['iterations']} → {this.result['scf']['iterations']}",
            f"{this.result['energy'] - other.result['energy']:.1e}",
        )


if __name__ == "__main__":
    main()
