"""The conformers of a saddle: for the routes of a reaction, and for the task `ts`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dfjx.errors import NotConvergedError
from dfjx.molecule import graphs
from dfjx.molecule.stereo import Structure, is_achiral, same_stereoisomer
from dfjx.search.conformers.compound import Compound
from dfjx.workflow.conformers.subject import Subject
from dfjx.workflow.derived import concluded, explorer, for_publication
from dfjx.workflow.flow import Flow, together
from dfjx.workflow.reaction.crossing import Crossing, judged
from dfjx.workflow.reaction.guesses import LOOSE
from dfjx.workflow.reaction.route import SHORT_PATH, Route
from dfjx.workflow.stages import Stages

if TYPE_CHECKING:
    from dfjx.workflow.conformers.refining import Member

NO_BOND_TO_HOLD = (
    "No bond forms or breaks in this step, so a search for conformers would lose its saddle. Remove the key "
    "`conformers`."
)


def transition_state(stages: Stages) -> Flow[dict[str, Any]]:
    """The path from the first saddle tells which bonds and which configuration its conformers must keep."""
    job = stages.job
    keys = {"task": "ts", "optimization": {"follow": job.resolved["optimization"]["follow"]}}
    first = yield from stages.run("first-saddle", job.molecule.coordinates, keys, for_publication(job))
    if first.problem:
        return concluded(
            stages, first if first.result.geometry else None, first.problem, {"stages": stages.records}
        )
    labels = [0] * len(job.molecule.numbers)
    for name, settings in (("path", {"irc": SHORT_PATH, "optimization": LOOSE}), ("whole-path", {})):
        path = yield from stages.run(name, first.coordinates, {"task": "irc"}, settings, after=first)
        ends = [
            Structure.of(job.molecule.numbers, shape, (), job.isotopes)
            for suffix in (".reverse.xyz", ".forward.xyz")
            for shape in path.structures(suffix)
        ]
        if len({end.bonds for end in ends}) == 2:
            break
    else:
        stages.keep(first, ".opt.xyz")
        return concluded(stages, first, path.problem or NO_BOND_TO_HOLD, {"stages": stages.records})
    # Mirror images count twice if they come from the same end, whichever that is.
    ends.sort(key=lambda end: not is_achiral(end))
    crossing = replace(judged(first, path, ends, labels, True), search=first)
    lowest = yield from _lowest_conformer(stages, Route(stages, "", ends, labels, 0.0), crossing)
    assert lowest is not None and lowest.path is not None
    stages.pass_on_warnings(lowest.saddle)
    for stage, suffix in (
        (lowest.search or lowest.saddle, ".opt.xyz"),
        (lowest.saddle, ".modes.molden"),
        (lowest.path, ".path.xyz"),
    ):
        stages.keep(stage, suffix)
    is_searched = "ensemble" in lowest.saddle.document
    problem = None if is_searched else "The conformers of this saddle could not be searched."
    return concluded(stages, lowest.saddle, problem, {"stages": stages.records})


def lowest_conformers(
    stages: Stages, routes: Sequence[Route], crossings: Sequence[Crossing | None]
) -> Flow[list[Crossing | None]]:
    """For each route. One whose search has ended at the saddle of another shares its result."""

    def are_alike(one: int, other: int) -> bool:
        steps = [[side.bonds for side in each.sides] for n in (one, other) if (each := crossings[n])]
        is_same_step = (
            len(steps) == 2 and all(steps) and graphs.same_bonds(routes[0].ends[0].kinds, steps[0], steps[1])
        )
        return is_same_step and all(map(same_stereoisomer, routes[one].ends, routes[other].ends))

    owners = list(range(len(routes)))
    for n in owners:
        owners[n] = next((owners[m] for m in range(n) if are_alike(m, n)), n)
    searched = sorted(set(owners))
    found = yield from together(_lowest_conformer(stages, routes[n], crossings[n]) for n in searched)
    return [found[searched.index(owner)] for owner in owners]


def _lowest_conformer(stages: Stages, route: Route, first: Crossing | None) -> Flow[Crossing | None]:
    """Also if the `first` saddle has the right bonds but leads to another stereoisomer."""
    from dfjx.workflow.conformers import funnel  # with RDKit and tblite, which other reactions can do without

    if not (first and first.sides and first.is_first_order):
        return first
    is_as_numbered = route.has_bonds_of(first)
    if not (is_as_numbered or first.connected):
        return first
    reactant, product = route.ends if is_as_numbered else first.seen
    sides, shape = [reactant._replace(open_atoms=frozenset()), product], first.saddle.coordinates
    compound = Compound(sides, shape)
    if (oriented := compound.oriented(shape)) is not shape and first.connected:
        if oriented is not None:  # the mirror images of the ends, which are as far apart
            compound = Compound([side.mirrored() for side in sides], shape)
        elif not reactant.open_atoms:  # their configuration cannot be read off this saddle
            compound = Compound(sides, shape, is_model=True)
    paths: dict[str, Crossing] = {}

    def joins_the_ends(member: "Member") -> Flow[bool]:
        if first.connected and np.array_equal(member.stage.coordinates, shape):
            return True
        found = yield from route.follow_down(member.rough, member.name, explorer(stages.job))
        if explorer(stages.job) and not (
            found.connected and route.has_stayed(member.rough.coordinates, member.stage.coordinates)
        ):
            found = yield from route.follow_down(member.stage, f"{member.name}-final", {})
        paths[member.name] = replace(found, search=member.search)
        return found.connected

    try:
        subject = Subject(stages, f"{route.prefix}saddle", compound, first.saddle)
        found = yield from funnel.search(subject, check=joins_the_ends)
    except NotConvergedError as error:
        if first.connected:
            stages.context.log.warn(f"{error} The saddle is taken as it was first found.")
        return first
    is_first = np.array_equal(found.stage.coordinates, shape)
    return replace(first if is_first else paths[found.lowest.name], saddle=found.stage)
