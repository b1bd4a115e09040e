"""A saddle with the ends of its path, and whether those are the ends that were given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dfjx.molecule import graphs, metals
from dfjx.molecule.bonds import bond_changes
from dfjx.molecule.naming import smiles_of
from dfjx.molecule.stereo import Structure, same_stereoisomer
from dfjx.search.two_ends import shape_difference
from dfjx.workflow.flow import Stage

SAME_CONFORMER = 0.3  # bohr, in any distance
LEAST_WAY = 0.05  # bohr, in some distance, that a path must get from its saddle
NAMES = ("reactant", "product")
DRAW_ONE = "Draw a transition state, and give it as `reaction.guess`."


@dataclass(frozen=True)
class Crossing:
    saddle: Stage
    path: Stage | None = None  # None if `saddle` is none
    sides: tuple[Structure, ...] = ()  # the path's minima, the reactant's side first
    files: tuple[Path, ...] = ()  # of the sides
    has_bonds: tuple[bool, ...] = (False, False)  # of the reactant, of the product
    reaches: tuple[bool, ...] = (False, False)  # them, with their configuration too
    is_mirrored: bool = False  # it reaches the mirror images of both, which costs the same
    is_as_matched: bool = False  # the same bonds change on it as between the ends
    connected: bool = False
    has_intermediate: bool = False
    search: Stage | None = None  # that found the saddle, if `saddle` only analyses it
    # Without a barrier, `saddle` is the structure at one end's threshold, and `path` its fall to the other.
    falls_from: int | None = None

    @property
    def is_barrierless(self) -> bool:
        return self.falls_from is not None

    @property
    def is_first_order(self) -> bool:
        """Of a saddle that has frequencies."""
        return not self.saddle.problem and self.saddle.result.imaginary_modes == 1

    @property
    def seen(self) -> list[Structure]:
        """The sides, in the hand of the ends."""
        return [side.mirrored() if self.is_mirrored else side for side in self.sides]

    def turned(self) -> "Crossing":
        return replace(self, sides=self.sides[::-1], files=self.files[::-1])

    def as_asked(self) -> "Crossing":
        """As the answer for a step between its own sides."""
        both = (True, True)
        return replace(self, has_bonds=both, reaches=both, is_as_matched=True, connected=True)

    @property
    def rank(self) -> tuple[int, ...]:
        ends = sum(self.has_bonds), sum(self.reaches), self.path is not None
        return self.connected, self.is_as_matched and self.connected, self.has_intermediate, *ends


def judged(
    saddle: Stage, path: Stage, ends: Sequence[Structure], labels: Sequence[int], may_mirror: bool
) -> Crossing:
    """`labels` are 0 for the atoms whose matching is free, and else all different."""
    crossing = Crossing(saddle, path)
    found = [
        (_structure(side, ends), file)
        for suffix in (".reverse.xyz", ".forward.xyz")
        if (file := path.file(suffix))
        for side in path.structures(suffix)
        if np.abs(side - saddle.coordinates).max() > LEAST_WAY
    ]
    if len(found) < 2:
        return crossing
    readings = []
    for sides, files in (zip(*found, strict=True), zip(*found[::-1], strict=True)):
        for mirror in (False, True)[: 1 + may_mirror]:
            readings.append(
                _read(replace(crossing, sides=sides, files=files, is_mirrored=mirror), ends, labels)
            )
    return max(readings, key=lambda each: (each.rank, each.reaches))


def judged_fall(
    top: Stage, fall: Stage, start: int, ends: Sequence[Structure], labels: Sequence[int], may_mirror: bool
) -> Crossing:
    """`top` is like the end `start`, with its molecules just in touch, and `fall` has relaxed it."""
    sides = [_structure(stage.coordinates, ends) for stage in (top, fall)]
    crossing = Crossing(top, fall, tuple(sides[:: -1 if start else 1]), falls_from=start)
    readings = [replace(crossing, is_mirrored=mirror) for mirror in (False, True)[: 1 + may_mirror]]
    return max((_read(each, ends, labels) for each in readings), key=lambda each: each.rank)


def _structure(shape: np.ndarray, ends: Sequence[Structure]) -> Structure:
    return metals.read_as(ends[0].at(shape)._replace(open_atoms=frozenset()), ends)


def _read(crossing: Crossing, ends: Sequence[Structure], labels: Sequence[int]) -> Crossing:
    numbers, sides = ends[0].kinds, crossing.seen
    given, found = [end.bonds for end in ends], [side.bonds for side in sides]
    if given[0] == given[1]:  # then the isomers as they were built are all that tells the ends apart
        ends = [end._replace(open_atoms=frozenset()) for end in ends]
    pairs = list(zip(ends, sides, strict=True))
    has_bonds = tuple(graphs.same_bonds(numbers, [side.bonds], [end.bonds]) for end, side in pairs)
    if given[0] != given[1]:  # where bonds change, it does not matter which way the D of a CHD group points
        shapes = [[each._replace(isotopes=()) for each in pair] for pair in pairs]
        reaches = tuple(
            same and same_stereoisomer(*pair) for same, pair in zip(has_bonds, shapes, strict=True)
        )
    elif same_stereoisomer(*ends):  # conformers, which only their shapes tell apart
        has_bonds = reaches = tuple(
            same and shape_difference(ends[0].numbers, side.coordinates, end.coordinates) < SAME_CONFORMER
            for same, (end, side) in zip(has_bonds, pairs, strict=True)
        )
    else:
        reaches = tuple(same_stereoisomer(end, side) for end, side in pairs)
    step = found[0] ^ found[1]
    is_as_matched = graphs.same_bonds(numbers, found, given)
    kinds = labelled(ends[0], labels)
    # A methyl rotation must not pass for an exchange, nor a route for another that the user has numbered.
    is_allowed = bool(step) and all(graphs.same_bonds(kinds, [s.bonds], [e.bonds]) for e, s in pairs)
    is_part = (
        has_bonds[0] != has_bonds[1] and bool(step or given[0] == given[1]) and step <= given[0] ^ given[1]
    )
    return replace(
        crossing,
        has_bonds=has_bonds,
        reaches=reaches,
        is_as_matched=is_as_matched,
        connected=all(reaches) and (is_as_matched or is_allowed),
        has_intermediate=is_part,
    )


def labelled(structure: Structure, labels: Sequence[int]) -> list[int]:
    """Equal for atoms that may take each other's places."""
    return [kind + 1_000_000 * label for kind, label in zip(structure.kinds, labels, strict=True)]


def why_not_connected(crossing: Crossing, ends: Sequence[Structure]) -> str:
    """Of a crossing that has a path. With the remedy."""
    assert crossing.path is not None
    if not crossing.sides:
        return f"The path does not leave the saddle on both sides. {crossing.path.problem or DRAW_ONE}"
    numbers, state = ends[0].numbers, (crossing.saddle.result.charge, crossing.saddle.result.multiplicity)
    if all(crossing.reaches):
        found, given = (
            bond_changes(numbers, one.bonds, other.bonds) for one, other in (crossing.sides, ends)
        )
        return (
            f"The path from the saddle leads elsewhere: it joins these compounds, but on it {found}, and by the "
            f"order of the atoms {given}. Correct that order, or draw a transition state as `reaction.guess`."
        )
    strays = []
    for n, (side, end) in enumerate(zip(crossing.seen, ends, strict=True)):
        if not crossing.reaches[n]:
            reached = smiles_of(side, *state)
            place = f"{crossing.files[n].parent.name}/{crossing.files[n].name}" + (
                f" ({reached})" if reached else ""
            )
            if crossing.has_bonds[n]:
                strays.append(f"it ends at {place}, which is another stereoisomer than the {NAMES[n]}")
            else:
                missing = bond_changes(numbers, side.bonds, end.bonds)
                strays.append(f"it ends at {place}, short of the {NAMES[n]} ({missing} on the way there)")
    if crossing.has_intermediate:
        return (
            f"The reaction goes through an intermediate. The path from the saddle is one step of it: "
            f"{', and '.join(strays)}."
        )
    remedy = (
        f"If you meant that isomer, give it as the end. If not, {DRAW_ONE.lower()}"
        if all(crossing.has_bonds)
        else DRAW_ONE
    )
    return f"The path from the saddle leads elsewhere: {', and '.join(strays)}. {remedy}"
