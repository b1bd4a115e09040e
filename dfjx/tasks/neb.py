"""The task `neb`: the path of least energy between two structures, and perhaps its saddle."""

from functools import partial
from itertools import pairwise

import numpy as np

from dfjx.errors import NotConvergedError
from dfjx.search.band import Band, BandSearch
from dfjx.search.motions import superposed
from dfjx.search.surface import Point
from dfjx.tasks.optimization import transition_state
from dfjx.tasks.progress import LiveTable
from dfjx.tasks.search_run import FORCE_COLUMN, RELATIVE_COLUMN, SearchRun
from dfjx.tasks.side_by_side import SideBySide
from dfjx.units import ANGSTROM_PER_BOHR, KCAL_PER_MOL_PER_HARTREE

SAME_MINIMUM = 0.1  # bohr; two searches that end in one soft valley may differ by this much


def neb(run: SearchRun) -> None:
    settings = run.job.neb
    assert run.job.product is not None
    reactant = _end_point(run, "reactant", run.start)
    given = run.job.product.coordinates
    product = _end_point(
        run, "product", given if run.job.method.fixed_frame else superposed(given, reactant.coordinates)
    )
    if settings.optimize_ends and np.abs(_shift(reactant, product)).max() < SAME_MINIMUM:
        raise NotConvergedError(
            "both ends relax to the same minimum. Give other ends, or set `neb: {optimize_ends: false}`."
        )

    run.surface.seeds_kept = 2 * settings.images + 2  # each image finds its own from the step before
    band, problem = _relax(run, (reactant, product))
    top = band.points[band.top]
    run.settle_on(top)
    _write_path(run, band, not problem)
    if not band.has_barrier and not problem:
        advice = (
            "No image lies above both ends, so the band shows no barrier. More images may find a narrow one."
        )
        if settings.refine:
            raise NotConvergedError(f"there is no saddle to refine. {advice}")
        run.log.warn(advice)
    if problem:
        raise NotConvergedError(problem)
    if settings.refine:
        transition_state(run, top.coordinates)
    if band.has_barrier and run.final:
        run.log.section("Barriers in electronic energy")
        for name, end in (("reactant", reactant), ("product", product)):
            run.results["neb"][f"barrier_from_{name}"] = run.final.energy - end.energy
            run.show_energy(f"From the {name}", run.final.energy - end.energy)


def _end_point(run: SearchRun, name: str, coordinates: np.ndarray) -> Point:
    if not run.job.neb.optimize_ends:
        run.settle_on(point := run.evaluate_tightly(coordinates))
        return point
    result = run.search(f"Search for the {name}'s minimum").run(coordinates)
    run.settle_on(result.point)
    if result.problem:
        raise NotConvergedError(f"for the {name}, {result.problem}")
    return result.point


def _relax(run: SearchRun, ends: tuple[Point, Point]) -> tuple[Band, str]:
    columns = (
        ("Step", "4d"),
        ("Top", "3d"),
        ("Its energy (hartree)", "17.9f"),
        RELATIVE_COLUMN,
        FORCE_COLUMN,
    )
    table = LiveTable(run.context, "Elastic band", *columns, ("Climbing", ""))
    energies, forces = [], []

    def report(band: Band) -> None:
        top = band.points[band.top]
        height = (top.energy - ends[0].energy) * KCAL_PER_MOL_PER_HARTREE
        table.add(table.rows, band.top + 1, top.energy, height, band.force, "yes" if band.climbing else "no")
        run.files.add_to_trajectory(top)
        energies.append(top.energy)
        forces.append(band.force)

    images = run.job.neb.images
    expecting = partial(run.surface.expecting, SideBySide(run.context, images))
    fixed_frame = run.job.method.fixed_frame
    search = BandSearch(run.surface, ends, images, run.criteria, fixed_frame, expecting, run.guide_surface)
    outcome = search.run(run.job.neb.max_steps, report)
    run.files.convergence(energies, forces, run.criteria.band_force)
    run.results["neb"] = {"converged": not outcome[1], "steps": len(forces) - 1, "largest_force": forces[-1]}
    return outcome


def _write_path(run: SearchRun, band: Band, converged: bool) -> None:
    links = [float(np.linalg.norm(_shift(*pair))) for pair in pairwise(band.points)]
    distances = (np.cumsum([0.0, *links]) * ANGSTROM_PER_BOHR).tolist()
    energies = [point.energy for point in band.points]
    run.results["neb"] |= {"distances": distances, "energies": energies, "top": band.top + 1}
    columns = {"distance_angstrom": distances}
    run.files.profile("Elastic band", "Distance along the band (Å)", band.points, energies[0], columns)
    run.files.geometry(".top.xyz", band.points[band.top], converged)


def _shift(start: Point, end: Point) -> np.ndarray:
    return superposed(end.coordinates, start.coordinates) - start.coordinates
