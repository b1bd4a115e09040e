"""What all conformers of a molecule, a complex or a saddle share: bonds and configuration."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from dfjx.molecule import graphs
from dfjx.molecule.bonds import CLEARLY_APART, CLEARLY_BONDED, IN_TOUCH, Bonds, find_bonds, find_contacts
from dfjx.molecule.stereo import Structure, configuration_test, hindered_axes
from dfjx.search import primitives

STRAIGHT = np.radians(150)
ALKALI_METALS = (3, 11, 19, 37, 55)  # their ions move from donor to donor, as the molecules of a complex do


class Compound:
    def __init__(self, sides: Sequence[Structure], shape: np.ndarray, is_model: bool = False) -> None:
        """`sides` are one minimum, or the two that a saddle joins. `shape` is one conformer.

        The configuration is that of the sides, unless `shape` `is_model` for it.
        """
        self.numbers, self.shape = tuple(sides[0].numbers), shape
        self.changing = sides[0].bonds ^ sides[-1].bonds
        ionic = _ionic(self.numbers, sides[0].bonds - self.changing)
        self.sides = [side._replace(bonds=side.bonds - ionic) for side in sides]
        self.bonds = self.sides[0].bonds | self.sides[-1].bonds
        self.doubtful = self.changing | changed_bonds(self.numbers, self.bonds, shape)  # may have any length
        self.classes = graphs.atom_classes(sides[0].kinds, self.bonds, self.bonds - self.changing)
        self.around = graphs.neighbours(len(shape), self.bonds)
        self.molecules = graphs.molecules(len(shape), self.bonds)
        self.axes = hindered_axes(self.sides[0])
        models = [side._replace(coordinates=shape) for side in self.sides] if is_model else self.sides
        self._tests = [configuration_test(side, side, hindered_axes(side)) for side in models]
        # For a saddle: whether the mirror image comes from the same reactant.
        self.is_achiral = self._tests[0](-models[0].coordinates)
        self.in_top, self.core = self._top_arms(), self._core()

    def oriented(self, shape: np.ndarray) -> np.ndarray | None:
        """`shape` or its mirror image, whichever is a conformer of this; else None."""
        if not np.isfinite(shape).all() or self.changed(shape):
            return None
        if (
            self.molecules[1:]
            and graphs.molecules(len(shape), find_contacts(self.numbers, shape, IN_TOUCH))[1:]
        ):
            return None
        return next((each for each in (shape, -shape) if all(test(each) for test in self._tests)), None)

    def changed(self, shape: np.ndarray) -> Bonds:
        return changed_bonds(self.numbers, self.bonds, shape) - self.doubtful

    def _core(self) -> Bonds:
        """The distances to hold at a saddle, lest another method slide from it along the reaction.

        They are the bonds of the reacting atoms, and the span of an atom's transfer unless that is straight.
        """
        reacting = {atom for bond in self.changing for atom in bond}
        heavy = (bond for bond in self.bonds if all(self.numbers[atom] > 1 for atom in bond))
        core = {*self.changing, *(bond for bond in heavy if reacting.intersection(bond))}
        for one, other in combinations(sorted(self.changing), 2):
            if shared := set(one) & set(other):
                first, last = sorted(set(one) ^ set(other))
                if primitives.value(self.shape[[first, *shared, last]]) < STRAIGHT:
                    core.add((first, last))
        return frozenset(core)

    def _top_arms(self) -> np.ndarray:
        """True for the atoms of a CH3, CF3 or NH3+ whose turning makes no other conformer."""
        in_top = np.zeros(len(self.numbers), dtype=bool)
        for around in self.around:
            arms = [atom for atom in around if len(self.around[atom]) == 1]
            for arm in arms if len(around) == 4 else ():
                in_top[arm] = sum(self.classes[other] == self.classes[arm] for other in arms) == 3
        return in_top


def changed_bonds(numbers: Sequence[int], bonds: Bonds, shape: np.ndarray) -> Bonds:
    """Those that have broken or formed beyond doubt."""
    firm, loose = (find_contacts(numbers, shape, slack) for slack in (CLEARLY_BONDED, CLEARLY_APART))
    changed = bonds - loose | (firm & find_bonds(numbers, shape)) - bonds
    return changed - _ionic(numbers, changed)


def _ionic(numbers: Sequence[int], bonds: Bonds) -> Bonds:
    return frozenset(bond for bond in bonds if any(numbers[atom] in ALKALI_METALS for atom in bond))
