"""The energies of a reaction, from its minima as they were given and from their separated molecules."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import constants

from dfjx.output.profile import EnergyLevel
from dfjx.output.reaction import REACTION_KEYS, label
from dfjx.search.thermochemistry import BOLTZMANN
from dfjx.workflow.flow import Stage
from dfjx.workflow.reaction import ends


@dataclass(frozen=True)
class Side:
    words: str
    smiles: str | None
    stages: Sequence[Stage]  # whose energies add up
    shift: float = 0.0  # of the free energy, for equivalent paths that no symmetry number counts

    @property
    def level(self) -> EnergyLevel:
        level = EnergyLevel.of(label(self.words, self.smiles), [stage.document for stage in self.stages])
        level.totals["free_energy"] += self.shift
        return level

    @property
    def free_energy(self) -> float:
        return self.level.totals["free_energy"]


def sides(end: ends.End, shift: float = 0.0) -> tuple[Side, Side]:
    """As given, and separated. They are one if there is one molecule, or no complex."""
    smiles = ends.smiles_of_end(end)
    whole = Side(f"{end.name} complex" if end.molecules[1:] else end.name, smiles, [end.stage], shift)
    apart = Side(ends.formulas(end.apart), smiles, end.apart, shift) if end.apart else whole
    return whole if end.is_bound else apart, apart


def views(
    states: Sequence[tuple[Side, Side]], tops: Sequence[Side | None], thermal: dict[str, Any]
) -> dict[str, Any]:
    """Of steps in a row. The main numbers refer to complexes, and those under "separated" to molecules.

    A step without a saddle has no top.
    """
    whole, apart = zip(*states, strict=True)
    numbers = _view(whole, tops, whole, thermal)
    if any(len(each.stages) > 1 for each in apart):
        numbers["separated"] = _view(apart, tops, whole, thermal)
    return numbers


def _view(
    states: Sequence[Side], tops: Sequence[Side | None], complexes: Sequence[Side], thermal: dict[str, Any]
) -> dict[str, Any]:
    """The barrier is the largest climb in free energy, from any state up to a later top."""
    numbers = differences(states[0], states[-1])
    peaks = [top or later for top, later in zip(tops, complexes[1:], strict=True)]

    def climb(pair: tuple[int, int]) -> tuple[bool, float]:
        rise = peaks[pair[1]].free_energy - states[pair[0]].free_energy
        return bool(tops[pair[1]]) or rise > 0, rise

    start, step = max(((start, step) for step in range(len(tops)) for start in range(step + 1)), key=climb)
    low, is_flat = states[start], tops[step] is None
    for key, value in peaks[step].level.above(low.level).items():
        numbers[REACTION_KEYS[key][0]] = max(value, 0.0) if is_flat else value
    rate = None if is_flat else eyring(numbers["free_energy_barrier"], thermal, len(low.stages))
    numbers |= {"rate_constant": rate, "molecularity": len(low.stages), "barrierless": is_flat}
    if tops[1:]:
        numbers |= {"decisive_step": step + 1, "barrier_from": low.level.name, "barrier_from_step": start + 1}
    return numbers


def differences(reactant: Side, product: Side) -> dict[str, Any]:
    numbers: dict[str, Any] = {"reactant": reactant.words, "product": product.words}
    numbers |= {"reactant_smiles": reactant.smiles, "product_smiles": product.smiles}
    return numbers | {
        REACTION_KEYS[key][1]: value for key, value in product.level.above(reactant.level).items()
    }


def eyring(barrier: float, thermal: dict[str, Any], molecularity: int) -> float:
    """k = kT/h exp(-ΔG‡/kT) c°^(1-n) in (mol/L)^(1-n) / s, with c° the concentration of the standard state."""
    temperature = thermal["temperature"]
    standard = thermal.get("concentration") or (
        thermal["pressure"] * constants.atm * constants.liter / (constants.R * temperature)
    )
    with np.errstate(over="ignore"):
        share = float(np.exp(-barrier / (BOLTZMANN * temperature)))
    return constants.k * temperature / constants.h * share * standard ** (1 - molecularity)
