"""Tunnelling and isotope effects of a finished reaction, from the Hessians that its stages have stored."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dfjx.errors import NotConvergedError
from dfjx.job import load_job
from dfjx.molecule import graphs
from dfjx.molecule.stereo import Structure
from dfjx.search import rates
from dfjx.search.thermochemistry import HARTREE_PER_WAVENUMBER
from dfjx.search.vibrations import normal_modes
from dfjx.tasks.hessians.file import SUFFIX, HessianFile
from dfjx.workflow.flow import Stage
from dfjx.workflow.reaction.barriers import Side
from dfjx.workflow.reaction.ends import End
from dfjx.workflow.stages import Stages

WIGNER_LIMIT = 4.0  # hcν/kT; beyond it the first term of the series is far too small


class Rates:
    def __init__(self, stages: Stages, reactant: Side, saddle: Stage, product: Side) -> None:
        """The sides are the minima next to the saddle."""
        self._job, self._log, self._saddle = stages.job, stages.context.log, saddle
        self._temperature, self._wavenumber = (
            stages.job.thermochemistry.temperature,
            saddle.document["frequencies"][0],
        )
        top = _ground_level(Side("", None, [saddle]))
        self._heights = [top - _ground_level(side) for side in (reactant, product)]

    def add_tunnelling(self, summary: dict[str, Any]) -> None:
        kind = self._job.reaction.tunnelling
        if kind == "none":
            return
        summary |= {"tunnelling": kind, "tunnelling_factor": self._kappa(self._wavenumber, 0.0)}
        for view in filter(None, (summary, summary.get("separated"))):
            view["rate_constant"] *= summary["tunnelling_factor"]
        u = float(rates.reduced(self._wavenumber, self._temperature))
        if kind == "wigner" and u > WIGNER_LIMIT:
            self._log.warn("Wigner's factor is too small for so sharp a barrier. Use `tunnelling: eckart`.")
        elif kind == "eckart" and min(self._heights) <= 0:
            self._log.warn("With zero-point energies the saddle lies below an end, so Eckart's factor is 1.")
        elif kind == "eckart" and u > 2 * np.pi:
            self._log.warn("Tunnelling is deep here, so a one-dimensional barrier gives only its rough size.")

    def isotope_effects(self, end: End, is_apart: bool, side: Structure) -> list[float]:
        """From the minimum that the barrier runs from, or from its molecules. `side` is a path's end there."""
        parts = [(end.stage, list(range(len(side.numbers))))]
        if is_apart and end.apart:
            parts = list(zip(end.apart, end.molecules, strict=True))
        labelled = {atom for labels in self._job.isotope_effects for atom in labels}
        classes = graphs.atom_classes(side.kinds, end.structure.bonds)
        if any(labelled.intersection(bond) for bond in side.bonds ^ end.structure.bonds):
            self._log.warn(
                "On the path a labelled atom has traded places with a like one. Check it in the saddle."
            )
        if any(classes.count(classes[atom]) > 1 for atom in labelled):
            self._log.note(
                "An isotope effect is for the very atom that is labelled, not a mean over like ones."
            )
        return [self._effect(labels, parts) for labels in self._job.isotope_effects]

    def _effect(self, labels: Mapping[int, float], reactants: list[tuple[Stage, list[int]]]) -> float:
        """k / k' = (ν / ν') f(reactant) / f(saddle), times κ / κ'."""
        light = self._job.masses
        heavy = np.array([labels.get(atom, mass) for atom, mass in enumerate(light)])
        before = [_wavenumbers(stage, light[atoms], heavy[atoms]) for stage, atoms in reactants if atoms[1:]]
        at_top = _wavenumbers(self._saddle, light, heavy)
        ratio, rise = 0.0, 0.0  # ln of the ratio of the f; and of the barrier, by the zero-point energies
        for sign, (own, other) in [*((1, pair) for pair in before), (-1, at_top)]:
            ratio += sign * rates.log_isotope_ratio(own, other, self._temperature)
            rise += sign * float((own - other)[own > 0].sum()) * HARTREE_PER_WAVENUMBER / 2
        crossing, slower = (float(each[0]) for each in at_top)
        return (
            crossing / slower * float(np.exp(ratio)) * self._kappa(crossing, 0.0) / self._kappa(slower, rise)
        )

    def _kappa(self, wavenumber: float, rise: float) -> float:
        """Both heights of the barrier `rise` alike."""
        if self._job.reaction.tunnelling == "eckart":
            return rates.eckart(
                wavenumber, self._heights[0] + rise, self._heights[1] + rise, self._temperature
            )
        return (
            rates.wigner(wavenumber, self._temperature) if self._job.reaction.tunnelling == "wigner" else 1.0
        )


def _ground_level(side: Side) -> float:
    return side.level.totals["energy"] + sum(
        s.document["thermochemistry"]["zero_point_energy"] for s in side.stages
    )


def _wavenumbers(stage: Stage, light: np.ndarray, heavy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    file = HessianFile(stage.folder / f"{stage.name}{SUFFIX}", load_job(stage.document["job"]))
    stored = file.find([stage.document["hessian_route"]], stage.coordinates, stage.result.energy)
    if stored is None:
        raise NotConvergedError(
            f"The isotope effects need {stage.folder.name}/{file.path.name}, which is missing or damaged. "
            f"Delete {stage.name}.json there, and run again."
        )
    one, other = (normal_modes(stage.coordinates, stored.curvature(), masses) for masses in (light, heavy))
    return one.wavenumbers, other.wavenumbers
