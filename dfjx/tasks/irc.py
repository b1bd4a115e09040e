"""The task `irc`: from a saddle point down to the minima on both sides."""

from dfjx.errors import NotConvergedError
from dfjx.search.descent import PathPoint, descend
from dfjx.search.motions import Constraints
from dfjx.search.surface import Point
from dfjx.search.vibrations import Vibrations, count_imaginary
from dfjx.tasks.frequencies import analyse_vibrations
from dfjx.tasks.progress import LiveTable
from dfjx.tasks.search_run import ENERGY_COLUMN, FORCE_COLUMN, RELATIVE_COLUMN, SearchRun
from dfjx.units import KCAL_PER_MOL_PER_HARTREE

SIGNS = {"forward": 1, "reverse": -1}
LARGEST_START_FORCE = 5e-3  # hartree/bohr; with more, the start is a guess and both ways may lead to one side
LEAST_FALL = 1e-5  # hartree; an end no lower than this is still the saddle
REMEDY = "Find the saddle with `task: ts` and the same method first."


def irc(run: SearchRun) -> None:
    saddle = run.evaluate_tightly(run.start)
    run.settle_on(saddle)
    if (force := Constraints().largest_force(saddle)) > LARGEST_START_FORCE:
        raise NotConvergedError(
            f"the start is no saddle: its largest force is {force:.1e} hartree/bohr. {REMEDY}"
        )
    vibrations = analyse_vibrations(run, saddle)
    order = count_imaginary(vibrations.wavenumbers)
    if order == 0:
        raise NotConvergedError(f"the start is no saddle: it has no imaginary frequency. {REMEDY}")
    if order > 1:
        run.log.warn(
            f"The start is a saddle of order {order}, not a transition state. Its lowest mode is followed."
        )

    path = [PathPoint(saddle, 0.0, force)]
    run.results["irc"] = {}
    problems = []
    for direction in SIGNS:
        if run.job.irc.direction in ("both", direction):
            problem = _follow(run, saddle, vibrations, direction, path)
            problems += [f"{direction} path: {problem}"] if problem else []
    run.log.section("Barriers in electronic energy")
    for direction in SIGNS:
        if (end := run.results["irc"].get(direction)) and end["converged"]:
            run.show_energy(f"From the {direction} end", end["barrier"])
    if problems:
        raise NotConvergedError("on the " + " On the ".join(problems))


def _follow(
    run: SearchRun, saddle: Point, vibrations: Vibrations, direction: str, path: list[PathPoint]
) -> str:
    """Add one side to `path`, and say why it has not reached its minimum."""
    settings = run.job.irc
    columns = (("Point", "5d"), ("Arc", "7.3f"), ENERGY_COLUMN, RELATIVE_COLUMN, FORCE_COLUMN)
    table = LiveTable(run.context, f"Reaction path, {direction}", *columns)

    def report(new: PathPoint) -> None:
        relative = (new.point.energy - saddle.energy) * KCAL_PER_MOL_PER_HARTREE
        table.add(table.rows + 1, new.arc, new.point.energy, relative, new.force)
        run.files.add_to_trajectory(new.point)

    descent = descend(
        run.surface,
        saddle,
        vibrations,
        SIGNS[direction],
        settings.step,
        settings.max_points,
        run.criteria,
        report,
        run.job.method.fixed_frame,
        run.guide_surface,
    )
    path[:] = sorted(path + descent.points, key=lambda each: each.arc)
    points, arcs = [each.point for each in path], [each.arc for each in path]
    run.files.profile("Reaction path", "Arc length (bohr √amu)", points, saddle.energy, {"arc": arcs})
    run.results["irc"] |= {"arcs": arcs, "energies": [point.energy for point in points]}
    if not descent.points:
        return descent.problem

    end, problem = descent.points[-1].point, descent.problem
    if settings.optimize_ends:
        if problem:
            run.log.warn(f"The {direction} path stops early, and a plain search finds its minimum: {problem}")
        result = run.search(f"Search for the {direction} minimum").run(end.coordinates, slack=settings.step)
        end, problem = result.point, result.problem
    if saddle.energy - end.energy < LEAST_FALL:
        problem = (
            f"it has not left the saddle, and ends only {saddle.energy - end.energy:.1e} hartree lower. "
            "Raise irc.step, or use `convergence: tight`."
        )
    run.files.geometry(f".{direction}.xyz", end, not problem)
    run.results["irc"][direction] = {
        "converged": not problem,
        "energy": end.energy,
        "barrier": saddle.energy - end.energy,
    }
    return problem
