"""The 28 reactions, the comparisons that the paper makes on them, and their statistics."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

KCAL_PER_HARTREE = 627.509474
REFERENCE = "CCSD(T)"  # the one "method" that is read from reactions.csv, not computed


@dataclass(frozen=True)
class Reaction:
    equation: str
    coefficients: dict[str, int]  # negative for reactants
    reference: float  # CCSD(T)/CBS, kcal/mol

    def energy(self, hartrees: Mapping[str, float]) -> float:
        """In kcal/mol, from the total energy of each molecule."""
        return KCAL_PER_HARTREE * sum(count * hartrees[name] for name, count in self.coefficients.items())


class Deviation(NamedTuple):
    rmsd: float
    mad: float
    largest: float


class Comparison(NamedTuple):
    first: str  # "functional scheme fitting-basis"
    second: str
    published: Deviation | None


def parse_equation(equation: str) -> dict[str, int]:
    """`CO + 2 H2 -> CH3OH` is {CO: -1, H2: -2, CH3OH: 1}."""
    coefficients: dict[str, int] = {}
    for sign, side in zip((-1, 1), equation.split("->"), strict=True):
        for term in side.split("+"):
            count, _, name = term.strip().rpartition(" ")
            coefficients[name] = coefficients.get(name, 0) + sign * int(count or 1)
    return coefficients


def deviation(first: np.ndarray, second: np.ndarray) -> Deviation:
    errors = np.abs(first - second)
    return Deviation(float(np.sqrt(np.mean(errors**2))), float(errors.mean()), float(errors.max()))


def read_reactions() -> list[Reaction]:
    return [
        Reaction(row["reaction"], parse_equation(row["reaction"]), float(row["ccsd_t_cbs_kcal_mol"]))
        for row in _rows("reactions.csv")
    ]


def read_comparisons() -> list[Comparison]:
    """The 14 rows of the paper's Table III, and one for the scheme that it does not have."""
    published = [
        Comparison(
            row["method_1"], row["method_2"], Deviation(*(float(row[key]) for key in ("rmsd", "mad", "max")))
        )
        for row in _rows("published.csv")
    ]
    return [*published, Comparison("TPSS one-shot JFIT", "TPSS df-j JFIT", None)]


def _rows(name: str) -> list[dict[str, str]]:
    with Path(__file__).with_name(name).open(newline="") as file:
        return list(csv.DictReader(file))
