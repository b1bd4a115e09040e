"""The analytic Hessian of a df-j method against central differences, at the method's own minimum.

The differences take the same grid, and are saved as they come, from the softest mode up.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

import dfjx
from benchmarks.support.console import geometry, parser_for, print_header, print_row
from dfjx.engine import Engine
from dfjx.job import load_job
from dfjx.search.curvature import Curvature
from dfjx.search.thermochemistry import ideal_gas
from dfjx.search.vibrations import normal_modes
from dfjx.solution import Seed
from dfjx.units import KCAL_PER_MOL_PER_HARTREE


def slopes(engine: Engine, directions: np.ndarray, step: float, saved: Path) -> np.ndarray:
    """The Hessian times each direction. The second side starts from the mirror image of the first."""
    found = json.loads(saved.read_text()) if saved.exists() else []
    centre = engine.evaluate(gradient=True) if len(found) < len(directions) else None
    for direction in directions[len(found) :]:
        assert centre
        place, shift = centre.molecule.coordinates, step * direction.reshape(-1, 3)
        ahead = engine.evaluate(place + shift, True, seed=centre.seed)
        spins = zip(centre.seed.occupied, ahead.seed.occupied, strict=True)
        mirrored = tuple(2 * old - new @ (new.T @ centre.overlap @ old) for old, new in spins)
        behind = engine.evaluate(
            place - shift, True, seed=Seed(place - shift, centre.seed.basis, mirrored, True)
        )
        found.append(((ahead.gradient - behind.gradient).ravel() / (2 * step)).tolist())
        saved.write_text(json.dumps(found))
    return np.array(found[: len(directions)])


def compare(options: argparse.Namespace) -> None:
    keys = {key: getattr(options, key) for key in ("functional", "basis", "solvent")}
    keys |= {"geometry": str(options.geometry), "task": "frequencies"}
    keys |= {} if options.as_given else {"task": "optimize", "frequencies": True}
    result = dfjx.run(keys, out=options.folder, threads=options.threads)
    stored = json.loads(next(options.folder.glob("*.hessian")).read_text().splitlines()[-1][9:])
    job, place = load_job(keys), np.array(stored["coordinates"])
    curvature = Curvature(*(np.array(stored[key]) for key in ("gradient", "hessian", "dipole_derivatives")))
    analytic = normal_modes(place, curvature, job.masses)
    count = len(analytic.modes)
    chosen = (
        np.unique(np.geomspace(1, count, options.modes).round().astype(int) - 1)
        if options.modes
        else range(count)
    )
    directions = analytic.modes[list(chosen)].reshape(len(chosen), -1)
    engine = Engine(
        job.molecule.moved_to(place),
        job.method,
        replace(job.scf, tolerance=options.tolerance),
        options.threads,
    )
    missing = (
        slopes(engine, directions, options.step, options.folder / "differences.json")
        - directions @ curvature.hessian
    )
    within, duals = missing @ directions.T, directions * np.repeat(job.masses, 3)
    duals /= (duals * directions).sum(axis=1, keepdims=True)
    measured = replace(curvature, hessian=curvature.hessian + duals.T @ (within + within.T) @ duals / 2)
    both = analytic.wavenumbers, normal_modes(place, measured, job.masses).wavenumbers
    errors = np.subtract(*both)[list(chosen)]
    conditions = {"temperature": 298.15, "pressure": 1.0, "low_mode_cutoff": 100.0}
    free = [
        ideal_gas(0.0, place, job.masses, each, multiplicity=1, symmetry_number=1, **conditions).free_energy
        for each in both
    ]
    print_header("Route", "Modes", "RMS / cm-1", "Largest", "At", "G / (kcal/mol)", "hessian_error")
    print_row(
        result["hessian_route"],
        f"{len(chosen)} of {count}",
        f"{np.sqrt(np.mean(errors**2)):.3f}",
        f"{np.abs(errors).max():.3f}",
        f"{both[0][list(chosen)][np.abs(errors).argmax()]:.0f}",
        f"{np.subtract(*free) * KCAL_PER_MOL_PER_HARTREE:.4f}",
        f"{result.get('hessian_error', 0):.3f}",
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("geometry", type=geometry, help="pregnanediol, caffeine or an XYZ file")
    parser.add_argument("folder", type=Path, help="of its own for each job")
    parser.add_argument("--functional", default="r2SCAN-3c")
    for key in ("basis", "solvent"):
        parser.add_argument(f"--{key}", help="as for dfjx run")
    parser.add_argument("--modes", type=int, help="displace along only so many, most of them soft")
    parser.add_argument("--as-given", action="store_true", help="do not optimise the geometry first")
    parser.add_argument("--step", type=float, default=0.002, help="bohr")
    parser.add_argument("--tolerance", type=float, default=1e-8, help="of the SCF")
    compare(parser.parse_args())


if __name__ == "__main__":
    main()
