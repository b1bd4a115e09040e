"""A force field for the way between two structures, made of nothing but their own bonds, angles and torsions.

At the progress p, each term of the reactant counts 1 - p and each of the product p. A bond that forms has the
order n = p and one that breaks n = 1 - p, with Pauling's length r = r1 - b ln n (JACS 69, 542 (1947)). No term
tells equivalent atoms apart, so the ends need not agree on which hydrogen of a methyl group points where.
Lengths are in ångström here, and the stiffnesses are roughly in eV.
"""

from collections.abc import Callable, Sequence
from itertools import combinations, product

import numpy as np
from scipy.optimize import minimize

from dfjx.molecule import graphs
from dfjx.molecule.bonds import NONMETALS, Bonds, covalent_lengths, distances
from dfjx.molecule.metals import at_metal, least_moved
from dfjx.molecule.stereo import Structure
from dfjx.search.primitives import cross
from dfjx.units import ANGSTROM_PER_BOHR

PAULING, PAULING_HYDROGEN = 0.65, 0.35  # b; at n = 1/2 they give the lengths of common transition states
EARLY_AT_METAL = 1.5  # b falls as this power of 1 - n: a metal's bonds are nearly whole at a saddle
BOND, ANGLE, VOLUME, REPULSION, CONTACT = 15.0, 4.0, 3.0, 1.0, 0.05
DOUBLE_BOND, CONJUGATED, STAGGERED, AS_DRAWN = 0.3, 0.04, 0.007, 0.003  # for each torsion about a bond
HARMONIC_RANGE = 0.3  # Å; beyond it a bond pulls with a constant force, so that it crushes nothing from afar
CLEARANCE, GEMINAL_CLEARANCE, IN_CONTACT = 1.3, 0.6, 2.2  # Å beyond the sum of the covalent radii


class BondModel:
    def __init__(
        self,
        structures: Sequence[Structure],
        progress: float,
        like: np.ndarray | None = None,
        only: Bonds | None = None,
    ) -> None:
        """The two ends are in bohr, as is all that goes in and out.

        A model for conformers has the bond lengths of the structure that it is `like`, and forgets the drawing.
        That of an intermediate has `only` some of the ends' bonds, and all of them whole.
        """
        self._like = like
        numbers, ends = structures[0].numbers, [each.coordinates for each in structures]
        # For the angles at a metal whose isomer is left open. Where both are, the product gives way.
        self._corners = list(ends)
        if like is None:
            side = int(bool(structures[1].open_atoms))
            self._corners[side] = least_moved(structures[side], structures[1 - side])
        self._open = [each.open_atoms for each in structures]
        self._numbers, self._count = numbers, len(numbers)
        self._graphs = [each.bonds if only is None else each.bonds & only for each in structures]
        self._union, self._changing = self._graphs[0] | self._graphs[1], self._graphs[0] ^ self._graphs[1]
        self._steps = graphs.separations(self._count, self._union)
        self._arrows: dict[tuple[int, int], int] = {}  # the directions that the angular terms read
        # A row: the arrows, then the stiffness and the target; for a torsion also its period.
        self._rows: dict[str, list[tuple]] = {"angles": [], "torsions": [], "volumes": []}
        weights = (1 - progress, progress)
        self._add_pairs([distances(end) * ANGSTROM_PER_BOHR for end in ends], weights, only is None)
        for side, (end, bonds, weight) in enumerate(zip(ends, self._graphs, weights, strict=True)):
            self._add_centres(end, bonds, weight, is_reactant=side == 0)
            self._add_torsions(end, bonds, weight, is_reactant=side == 0)
        if only is None:
            self._add_transfers(ends)
        self._tails, self._heads = np.array(list(self._arrows), dtype=int).reshape(-1, 2).T
        self._terms = {
            kind: [np.array(column) for column in zip(*rows, strict=True)]
            for kind, rows in self._rows.items()
            if rows
        }

    def relaxed(self, start: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        options = {"gtol": tolerance, "ftol": 0.0, "maxiter": 2000, "maxcor": 30}
        flat = start.ravel() * ANGSTROM_PER_BOHR
        found = minimize(self.energy, flat, jac=True, method="L-BFGS-B", options=options)
        return float(found.fun), found.x.reshape(-1, 3) / ANGSTROM_PER_BOHR

    def energy(self, flat: np.ndarray) -> tuple[float, np.ndarray]:
        """With its gradient, at the flat coordinates in ångström."""
        positions = flat.reshape(-1, 3)
        lengths = distances(positions) + np.eye(self._count)
        stretch = (lengths - self._lengths) / HARMONIC_RANGE
        root, overlap = np.sqrt(1 + stretch**2), np.maximum(self._clearances - lengths, 0)
        energy = (self._springs * HARMONIC_RANGE**2 * (root - 1) + REPULSION / 2 * overlap**2).sum()
        pulls = 2 * (self._springs * HARMONIC_RANGE * stretch / root - REPULSION * overlap) / lengths
        gradient = pulls.sum(axis=1)[:, None] * positions - pulls @ positions

        spans = lengths[self._tails, self._heads][:, None]
        arrows = (positions[self._heads] - positions[self._tails]) / spans
        by_arrow = np.zeros_like(arrows)
        for kind, (indices, stiffness, target, *period) in self._terms.items():
            value, slopes = _MEASURES[kind](*arrows[indices.T], *period)
            miss = value - target
            energy += stiffness @ np.abs(miss) ** 2
            np.add.at(by_arrow, indices.T, ((2 * stiffness * miss.conj())[:, None] * np.array(slopes)).real)
        by_arrow = (by_arrow - arrows * _dot(arrows, by_arrow)[:, None]) / spans
        np.add.at(gradient, self._heads, by_arrow)
        np.add.at(gradient, self._tails, -by_arrow)
        return float(energy), gradient.ravel()

    def _add_pairs(self, lengths: list[np.ndarray], weights: tuple[float, float], are_partial: bool) -> None:
        single = covalent_lengths(self._numbers) * ANGSTROM_PER_BOHR
        self._lengths = weights[0] * lengths[0] + weights[1] * lengths[1]
        self._springs = np.where(self._steps == 1, BOND, 0.0)
        at_metals = at_metal(self._numbers, self._union)
        bound = {atom for bond in at_metals for atom in bond}
        for bond in self._changing:
            side = int(bond in self._graphs[1])
            hydrogens = sum(self._numbers[atom] == 1 for atom in bond)
            is_lent = (
                hydrogens == 1 and bond not in at_metals and bound.issuperset(bond)
            )  # as in C-H activation
            softness = PAULING_HYDROGEN if hydrogens and not is_lent else PAULING
            if bond in at_metals:
                softness *= (1 - weights[side]) ** EARLY_AT_METAL
            length = lengths[side][bond] - softness * np.log(weights[side]) * are_partial
            # Across an angle it cannot get far, and in a metal's σ complex it does not.
            if bond in at_metals or graphs.separations(self._count, self._graphs[1 - side])[bond] == 2:
                length = min(length, self._lengths[bond])
            self._lengths[bond] = self._lengths[bond[::-1]] = length
        if self._like is None:  # a molecule that takes no part stays where it touches the reactant
            bystanders = (self._steps >= max(self._count, 9)) & (lengths[0] < single + IN_CONTACT)
            self._springs[bystanders], self._lengths[bystanders] = CONTACT, lengths[0][bystanders]
        else:
            self._lengths = distances(self._like) * ANGSTROM_PER_BOHR
        clearances = single + np.where(self._steps == 2, GEMINAL_CLEARANCE, CLEARANCE)
        for end in lengths:  # hydrogen bonds and small rings are closer
            clearances = np.minimum(clearances, np.where(end > single + GEMINAL_CLEARANCE, end, np.inf))
        self._clearances = np.where(self._steps > 1, clearances, 0.0)

    def _add_centres(self, end: np.ndarray, bonds: Bonds, weight: float, is_reactant: bool) -> None:
        chiral = graphs.stereocentres(self._numbers, bonds).keys() - self._open[not is_reactant]
        product_leads = self._open[0] - self._open[1]
        reacting = {atom for bond in self._changing for atom in bond}
        for centre, around in enumerate(graphs.neighbours(self._count, bonds)):
            shape = end if self._numbers[centre] in NONMETALS else self._corners[not is_reactant]
            for first, second in combinations(around, 2):
                if self._steps[first, second] > 1:  # three bonds settle their triangle
                    self._add("angles", shape, [(centre, first), (centre, second)], ANGLE * weight)
            triples = [[(centre, atom) for atom in triple] for triple in combinations(around, 3)]
            if len(around) == 3 and abs(_measured("volumes", end, triples[0])) < graphs.FLAT:
                self._add("volumes", end, triples[0], VOLUME * weight / 3, target=0.0)
            elif len(around) == 4 and (
                centre in chiral if centre in reacting else is_reactant != (centre in product_leads)
            ):
                for triple in triples:
                    self._add("volumes", end, triple, VOLUME * (weight if centre in reacting else 1))

    def _add_torsions(self, end: np.ndarray, bonds: Bonds, weight: float, is_reactant: bool) -> None:
        around, classes = graphs.neighbours(self._count, bonds), graphs.atom_classes(self._numbers, bonds)
        for first, second in sorted(bonds):
            outer = [
                [a for a in around[one] if a != other] for one, other in ((first, second), (second, first))
            ]
            sizes = {len(atoms) for atoms in outer}
            if sizes <= {1, 2} and graphs.is_double(self._numbers, end, first, second):
                has_isomer = all(len({classes[atom] for atom in atoms}) == len(atoms) for atoms in outer)
                has_isomer &= first not in self._open[not is_reactant]
                stiffness, period = DOUBLE_BOND, 1 if has_isomer else 2
            else:
                stiffness, period = (CONJUGATED, 2) if sizes == {2} else (STAGGERED * (sizes == {3}), 3)
            for before, after in product(*outer):
                chain = [(before, first), (first, second), (second, after)]
                if before != after and stiffness:
                    self._add("torsions", end, chain, stiffness * weight, period)
                is_drawn = is_reactant and self._like is None
                if before != after and is_drawn and self._changing.isdisjoint(map(_ordered, chain)):
                    self._add("torsions", end, chain, AS_DRAWN, 1)

    def _add_transfers(self, ends: list[np.ndarray]) -> None:
        """A lone or saturated atom meets its new partner opposite the old one, unless a small ring forbids it."""
        before, after = (graphs.neighbours(self._count, bonds) for bonds in self._graphs)
        chiral = [graphs.stereocentres(self._numbers, bonds) for bonds in self._graphs]
        for atom, (old, new) in enumerate(zip(before, after, strict=True)):
            lost, gained = set(old) - set(new), set(new) - set(old)
            if len(lost) == len(gained) == 1 and len(old) in (1, 4):
                partners = (lost.pop(), gained.pop())
                if atom in chiral[0] and atom in chiral[1] and atom not in self._open[0] | self._open[1]:
                    kept = [(atom, other) for other in old if other in new]
                    if np.prod([_measured("volumes", end, kept) for end in ends]).real > 0:
                        continue  # the ends ask for retention
                others = frozenset(bond for bond in self._union if atom not in bond)
                if (way_round := graphs.separations(self._count, others)[partners]) > 2:
                    arrows = self._indices([(atom, partner) for partner in partners])
                    self._rows["angles"].append((arrows, ANGLE / (1 if way_round > 4 else 8), 0.0))

    def _add(
        self,
        kind: str,
        end: np.ndarray,
        pairs: list[tuple[int, int]],
        stiffness: float,
        *period: int,
        target: float | None = None,
    ) -> None:
        value = _measured(kind, end, pairs, *period) if target is None else target
        self._rows[kind].append((self._indices(pairs), stiffness, value, *period))

    def _indices(self, pairs: list[tuple[int, int]]) -> list[int]:
        return [self._arrows.setdefault(pair, len(self._arrows)) for pair in pairs]


def _measured(kind: str, end: np.ndarray, pairs: list[tuple[int, int]], *period: int) -> complex:
    ways = np.array([[end[head] - end[tail]] for tail, head in pairs])
    arrows = ways / np.linalg.norm(ways, axis=2, keepdims=True)
    return _MEASURES[kind](*arrows, *(np.array([each]) for each in period))[0][0]


def _chord(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """2 cos(angle / 2), which unlike the cosine is of first order at a straight angle."""
    length = np.sqrt(_dot(one + other, one + other) + 1e-12)
    return length, [(one + other) / length[:, None]] * 2


def _volume(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    slopes = [cross(b, c), cross(c, a), cross(a, b)]
    return _dot(a, slopes[0]), slopes


def _twist(a: np.ndarray, b: np.ndarray, c: np.ndarray, period: np.ndarray) -> tuple[np.ndarray, list]:
    """(sin α sin β exp(iφ))^period, which unlike the torsion φ is smooth where an angle α or β is straight."""
    volume, slopes = _volume(a, b, c)
    ab, bc = _dot(a, b)[:, None], _dot(b, c)[:, None]
    twist = (ab * bc)[:, 0] - _dot(a, c) + 1j * volume
    outer = (period * twist ** (period - 1))[:, None]
    real = [b * bc - c, a * bc + c * ab, b * ab - a]
    return twist**period, [outer * (x + 1j * y) for x, y in zip(real, slopes, strict=True)]


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", left, right)


def _ordered(pair: tuple[int, int]) -> tuple[int, int]:
    return min(pair), max(pair)


_MEASURES: dict[str, Callable[..., tuple[np.ndarray, list]]] = {
    "angles": _chord,
    "volumes": _volume,
    "torsions": _twist,
}
