"""Which mechanisms are worth a search: rough heights of their steps, on a surface that costs next to nothing.

The height of a step is that of the bond model's guess, relaxed with its changing bonds held. That of a mechanism
is its highest step's.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count

import numpy as np

from dfjx.errors import NotConvergedError
from dfjx.molecule import graphs, valence
from dfjx.molecule.bonds import Bonds
from dfjx.molecule.stereo import Structure
from dfjx.search import two_ends
from dfjx.search.chart import SingularCoordinates
from dfjx.search.conformers.compound import changed_bonds
from dfjx.search.conformers.descent import Energy, descend, holding
from dfjx.search.surface import Point
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL

WINDOW = 15 / KCAL  # above the lowest mechanism; the error of a cheap surface and of a guess together
STARTS = 5  # of the bond model, for each guess
MOST_GRAPHS, MOST_IN_ALL = 8, 32  # intermediates that are tried for one matching, and for all
MOST_BETWEEN = 3


@dataclass(frozen=True)
class Sketch:
    matching: int
    height: float
    between: tuple[np.ndarray, ...] = ()  # the intermediates


@dataclass(frozen=True)
class _Stop:
    structure: Structure
    energy: float


class Planner:
    def __init__(self, surface: Callable[[], Energy], reactant: Structure, reaction_energy: float) -> None:
        """`surface` gives one that remembers no structure."""
        self.relaxations, self._lowest = 0, np.inf
        self._surface, self._reactant, self._reaction_energy = surface, reactant, reaction_energy
        self._numbers = reactant.numbers
        self._stops: dict[Bonds, _Stop | None] = {}
        self._useless: set[tuple[int, ...]] = set()  # the graphs of intermediates, whatever their numbering
        self._heights: dict[tuple[Bonds, Bonds], float] = {}

    def sketches(self, products: Sequence[Structure]) -> Iterator[Sketch]:
        """For each matching the single step, and the lowest way through intermediates if that can compete."""
        for number, product in enumerate(products):
            ends = self._reactant, product
            guess = two_ends.transition_state_guesses(ends, self._reaction_energy, 1, STARTS)[0]
            height = self._heights[ends[0].bonds, product.bonds] = self._held(ends, guess)
            self._lowest = min(self._lowest, height)
            yield Sketch(number, height)
            halfway = valence.halfway(self._numbers, ends[0].bonds, product.bonds)[:MOST_GRAPHS]
            stops = [stop for bonds in halfway if (stop := self._stop(ends, bonds, guess))]
            if way := self._lowest_way(stops, _Stop(product, -np.inf)):
                self._lowest = min(self._lowest, way[0])
                yield Sketch(number, way[0], tuple(stop.structure.coordinates for stop in way[1]))

    def _stop(self, ends: Sequence[Structure], bonds: Bonds, guess: np.ndarray) -> _Stop | None:
        """The intermediate with these bonds, if it is a minimum. It may be one only while it is held: a saddle
        is often crossed before a proton follows, or before the pieces join again.
        """
        graph = tuple(sorted(graphs.atom_classes(self._numbers, bonds)))
        if bonds not in self._stops and graph not in self._useless and len(self._stops) < MOST_IN_ALL:
            start = two_ends.intermediate(ends, bonds, guess)
            point = self._relaxed(start, frozenset())
            if point and valence.is_fleeting(
                self._numbers, bonds, bonds ^ (lost := self._changed(bonds, point))
            ):
                point = self._relaxed(start, lost & bonds or lost)
            self._stops[bonds] = None
            if point and point.energy < self._lowest + WINDOW and not self._changed(bonds, point):
                self._stops[bonds] = _Stop(self._reactant.at(point.coordinates), point.energy)
            else:
                self._useless.add(graph)
        return self._stops.get(bonds)

    def _changed(self, bonds: Bonds, point: Point) -> Bonds:
        return bonds ^ self._reactant.at(point.coordinates).bonds

    def _lowest_way(self, stops: list[_Stop], last: _Stop) -> tuple[float, list[_Stop]] | None:
        """By Dijkstra's method. Ways are compared by their highest steps, and then by their next."""
        first, ticket = self._reactant.bonds, count()
        queue: list[tuple[list[float], int, list[_Stop]]] = [([], 0, [_Stop(self._reactant, -np.inf)])]
        reached: set[Bonds] = set()
        while queue:
            heights, _, way = heapq.heappop(queue)
            if (here := way[-1]) is last:
                return heights[0], way[1:-1]
            if here.structure.bonds in reached:
                continue
            reached.add(here.structure.bonds)
            done = here.structure.bonds ^ first
            onward = [
                stop for stop in stops if stop.structure.bonds ^ first > done and not way[MOST_BETWEEN:]
            ]
            for stop in onward + [last] * bool(way[1:]):
                height = max(self._height(here.structure, stop.structure), here.energy, stop.energy)
                if height < self._lowest + WINDOW:
                    heapq.heappush(
                        queue, (sorted([*heights, height], reverse=True), next(ticket), [*way, stop])
                    )
        return None

    def _height(self, *ends: Structure) -> float:
        if (key := (ends[0].bonds, ends[1].bonds)) not in self._heights:
            self._heights[key] = self._held(ends, two_ends.transition_state_guesses(ends, 0.0, 1, STARTS)[0])
        return self._heights[key]

    def _held(self, ends: Sequence[Structure], guess: np.ndarray) -> float:
        changing = ends[0].bonds ^ ends[1].bonds
        point = self._relaxed(guess, changing)
        if not point:
            return np.inf
        # A proton may well come along; any other change makes it another reaction.
        others = changed_bonds(self._numbers, ends[0].bonds, point.coordinates) - changing
        return np.inf if others and not valence.only_protons(self._numbers, others) else point.energy

    def _relaxed(self, start: np.ndarray, held: Bonds) -> Point | None:
        self.relaxations += 1
        with suppress(NotConvergedError, SingularCoordinates, np.linalg.LinAlgError):
            return descend(
                self._surface(), self._numbers, start, holding(held, start), self._lowest + WINDOW
            )[0]
        return None
