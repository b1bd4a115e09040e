"""Table I of Bienvenu and Knizia (arXiv:1710.10049): what PBE, TPSS and LL-TPSS cost on pregnanediol."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import yaml

PREGNANEDIOL = Path(__file__).resolve().parents[2] / "inputs" / "pregnanediol.xyz"
SCHEMES = {"PBE": "df-jx", "TPSS": "df-j", "LL-TPSS": "df-jx", "r2SCAN-L": "df-jx"}
# Seconds of MicroScf on the four cores of an i7-3820QM: 229,338 grid points, 10 iterations.
PUBLISHED = {
    "One SCF iteration": {"PBE": 1.91, "TPSS": 11.15, "LL-TPSS": 2.20},
    "Wave function": {"PBE": 25.15, "TPSS": 127.36, "LL-TPSS": 28.38},
    "Gradient": {"PBE": 6.17, "TPSS": 8.46, "LL-TPSS": 7.26},
}

Result = dict[str, Any]


def read_options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--geometry", type=Path, default=PREGNANEDIOL, help="default: inputs/pregnanediol.xyz")
    add("--grid", type=yaml.safe_load, default="{radial: 75, angular: 302}", help="default: '%(default)s'")
    add("--repeat", type=int, default=1, metavar="N", help="run each job N times and take the best times")
    add("--threads", type=int, metavar="N", help="default: as `dfjx run`")
    options = parser.parse_args(arguments)
    if options.repeat < 1:
        parser.error("--repeat must be at least 1")
    return options


def run(functional: str, options: argparse.Namespace) -> Result:
    """In a process of its own, so that no job profits from the grids and free atoms of the one before."""
    job = {
        "geometry": str(options.geometry.resolve()),
        "functional": functional,
        "scheme": SCHEMES[functional],
        "basis": "def2-TZVP",
        "fitting_basis": "def2-universal-jfit",
        "grid": options.grid,
        "task": "gradient",
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "job.yaml")
        path.write_text(yaml.safe_dump(job))
        command = [sys.executable, "-m", "dfjx", "run", str(path), "--json", "--quiet"]
        command += [] if options.threads is None else ["--threads", str(options.threads)]
        process = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if process.returncode:
        raise SystemExit(process.returncode)  # dfjx has said why
    return json.loads(process.stdout)


def seconds(result: Result) -> dict[str, float]:
    """As in the paper, the wave function includes integrals, grid and guess."""
    timings = result["timings"]
    return {
        "One SCF iteration": (timings["scf"] - timings["scf.guess"]) / result["scf"]["iterations"],
        "Wave function": timings["setup"] + timings["scf"],
        "Gradient": timings["gradient"],
    }


def with_ratios(times: dict[str, float], digits: int) -> list[str]:
    def cell(name: str) -> str:
        ratio = "" if name == "PBE" else f" ({times[name] / times['PBE']:.2f})"
        return f"{times[name]:.{digits}f}{ratio}"

    return [cell(name) if name in times else "" for name in SCHEMES]


def table(results: dict[str, list[Result]]) -> str:
    rows = [["Seconds (ratio to PBE)", "", *(f"{name} `{scheme}`" for name, scheme in SCHEMES.items())]]
    rows.append(["---"] * len(rows[0]))
    for step, published in PUBLISHED.items():
        best = {name: min(seconds(result)[step] for result in results[name]) for name in SCHEMES}
        rows += [[step, "dfjx", *with_ratios(best, 3)], ["", "paper", *with_ratios(published, 2)]]
    for title, section, key in (
        ("Iterations", "scf", "iterations"),
        ("Those with the orbital density", "scf", "orbital_density_builds"),
        ("Grid points", "sizes", "grid_points"),
    ):
        rows.append([title, "dfjx", *(f"{results[name][0][section][key]:,}" for name in SCHEMES)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)


def main(arguments: list[str] | None = None) -> None:
    options = read_options(arguments)
    results: dict[str, list[Result]] = {name: [] for name in SCHEMES}
    for _ in range(options.repeat):  # in turns, so that a slow minute of the machine hits all alike
        for name in SCHEMES:
            result = run(name, options)
            results[name].append(result)
            print(
                f"{name}: {result['energy']:.6f} hartree, {result['timings']['total']:.1f} s", file=sys.stderr
            )
    sizes, machine = result["sizes"], result["machine"]
    print(
        f"{options.geometry.stem}, def2-TZVP ({sizes['basis']} functions), JFIT ({sizes['fitting_basis']}). "
        f"Threads: {machine['threads']}, {machine['instruction_set']}. Best of {options.repeat}.\n"
    )
    print(table(results))
    if options.geometry.resolve() != PREGNANEDIOL:
        print("\nThe paper's times are for pregnanediol.")


if __name__ == "__main__":
    main()
