"""Shapes to start from: embedded afresh or changed from a known well, and tidied by a force field.

RDKit serves where there is a Lewis structure. Saddles and metal complexes get the bond model.
"""

from typing import Any, NamedTuple

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdForceFieldHelpers

from dfjx.molecule.building.embedding import PATIENCE, embedded
from dfjx.molecule.naming import lewis_structure
from dfjx.search.bond_model import BondModel
from dfjx.search.conformers.compound import Compound
from dfjx.search.conformers.moves import Moves
from dfjx.units import ANGSTROM_PER_BOHR, KCAL_PER_MOL_PER_HARTREE

MOVE_ODDS = (0.45, 0.35, 0.2)  # of one, two and three moves at once
SHAKES = (0.05, 0.6, 1.2)  # bohr, before the bond model relaxes a fresh shape
EMBEDDING_ATTEMPTS = 20
MODEL_FORCE = 1e-2  # eV/Å
HIGHEST_EPSILON = 10.0  # for a force field, which divides even the closest charges by it


class Proposal(NamedTuple):
    shape: np.ndarray
    strain: float | None = None  # the energy of the force field, if one with a meaning has relaxed it


class Proposer:
    def __init__(self, compound: Compound, charge: int, multiplicity: int, epsilon: float) -> None:
        self._compound, self.moves = compound, Moves(compound)
        self._epsilon, self._failures = min(epsilon, HIGHEST_EPSILON), 0
        self._lewis = None if compound.changing else lewis_structure(compound.sides[0], charge, multiplicity)
        with rdBase.BlockLogs():
            # MMFF has another idea of aromaticity, which it writes into the molecule.
            self._typed: Any = self._lewis and Chem.Mol(self._lewis)
            self._mmff = self._lewis and rdForceFieldHelpers.MMFFGetMoleculeProperties(self._typed)
            self.has_force_field = bool(
                self._mmff or (self._lewis and rdForceFieldHelpers.UFFHasAllMoleculeParams(self._lewis))
            )
        if self._mmff:
            self._mmff.SetMMFFDielectricConstant(self._epsilon)
        self._model = BondModel([compound.sides[0], compound.sides[-1]], 0.5, like=compound.shape)

    def fresh(self, random: np.random.Generator) -> Proposal | None:
        shape = self._embedded(random)
        if shape is None:
            count = random.integers(1, 2 * np.ceil(self.moves.variety), endpoint=True)
            shape = self.moves.applied(self._compound.shape, int(count), random)[0]
            shape += random.normal(0, random.choice(SHAKES), shape.shape)
        for move in self.moves.dockings:
            move.apply(shape, random)
        return self._checked(self._tidied(shape))

    def near(self, shape: np.ndarray, random: np.random.Generator, is_raw: bool) -> Proposal | None:
        """If it `is_raw` and needs no tidying it gets none, since a force field lacks some wells."""
        moved, is_strained = self.moves.applied(shape, 1 + random.choice(len(MOVE_ODDS), p=MOVE_ODDS), random)
        return self._checked(Proposal(moved) if is_raw and not is_strained else self._tidied(moved))

    def _embedded(self, random: np.random.Generator) -> np.ndarray | None:
        if not self.has_force_field or self._failures >= PATIENCE:
            return None
        with rdBase.BlockLogs():
            found = embedded(
                self._lewis, int(random.integers(2**30)), bool(self._failures), EMBEDDING_ATTEMPTS
            )
        self._failures = 0 if found else self._failures + 1
        return found.GetConformer().GetPositions() / ANGSTROM_PER_BOHR if found else None

    def _tidied(self, shape: np.ndarray) -> Proposal:
        if not self.has_force_field:
            return Proposal(self._model.relaxed(shape, MODEL_FORCE)[1])
        conformer = self._typed.GetConformer()
        conformer.SetPositions(shape * ANGSTROM_PER_BOHR)
        whole: Any = {"ignoreInterfragInteractions": False}
        try:
            with rdBase.BlockLogs():
                if self._mmff:
                    field = rdForceFieldHelpers.MMFFGetMoleculeForceField(self._typed, self._mmff, **whole)
                else:
                    field = rdForceFieldHelpers.UFFGetMoleculeForceField(self._typed, **whole)
                field.Minimize(maxIts=10 * len(shape), forceTol=1e-3)
        except (ValueError, RuntimeError):
            return Proposal(np.full_like(shape, np.nan))
        return Proposal(
            conformer.GetPositions() / ANGSTROM_PER_BOHR, field.CalcEnergy() / KCAL_PER_MOL_PER_HARTREE
        )

    def _checked(self, proposal: Proposal) -> Proposal | None:
        shape = self._compound.oriented(proposal.shape)
        return None if shape is None else proposal._replace(shape=shape)
