"""Energies along a reaction, relative to its first step: as a table, a CSV file and a diagram."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from dfjx.output import pictures
from dfjx.units import KCAL_PER_MOL_PER_HARTREE, KJ_PER_MOL_PER_HARTREE
from dfjx.wording import inert, molar

SYMBOLS = {"energy": "ΔE", "enthalpy": "ΔH", "free_energy": "ΔG"}
_UNITS = {"kcal_mol": KCAL_PER_MOL_PER_HARTREE, "kj_mol": KJ_PER_MOL_PER_HARTREE}


@dataclass(frozen=True)
class EnergyLevel:
    """One or several molecules, infinitely far apart."""

    name: str
    totals: dict[str, float]  # hartree, by the keys of SYMBOLS that all molecules have

    @classmethod
    def of(cls, name: str, results: Sequence[Mapping[str, Any]]) -> "EnergyLevel":
        """At the level of the single points if the results have them, and with the free energies of ensembles."""
        parts = []
        for result in results:
            part = result.get("single_point") or {
                **result.get("thermochemistry", {}),
                "energy": result["energy"],
            }
            if "free_energy" in part and "ensemble" in result:
                part = part | {"free_energy": result["ensemble"]["free_energy"]}
            parts.append(part)
        keys = [key for key in SYMBOLS if all(key in part for part in parts)]
        return cls(name, {key: sum(part[key] for part in parts) for key in keys})

    def above(self, other: "EnergyLevel") -> dict[str, float]:
        return {key: value - other.totals[key] for key, value in self.totals.items() if key in other.totals}


def shared_keys(levels: Sequence[EnergyLevel]) -> list[str]:
    return [key for key in SYMBOLS if all(key in level.totals for level in levels)]


def verdict(levels: Sequence[EnergyLevel]) -> str:
    """In free energies, if there are any."""
    key, (first, *later) = shared_keys(levels)[-1], levels

    def rise(low: EnergyLevel, high: EnergyLevel) -> str:
        return f"{SYMBOLS[key]} = {molar(high.above(low)[key])}"

    if len(later) == 1:
        return f"{rise(first, later[0])} at {later[0].name}"
    top = max(later, key=lambda level: level.totals[key])
    text = f"Highest step: {rise(first, top)} at {top.name}"
    if top.above(first)[key] <= 0:
        text = f"No step lies above {first.name}"
    low, high = max(combinations(levels, 2), key=lambda pair: pair[1].above(pair[0])[key])
    if low is not first and high.above(low)[key] > 0:
        text += f"\nLargest climb: {rise(low, high)} from {low.name} to {high.name}"
    return text


def table(rows: Sequence[tuple[str, Mapping[str, float]]], keys: Sequence[str]) -> list[str]:
    """Each row is a name and differences in hartree."""
    width, block = max(len(name) for name, _ in rows), 8 * len(keys) + 2
    heading = "  " + "".join(f"{SYMBOLS[key]:>8}" for key in keys)
    lines = [f"  {'':<{width}}{'kcal/mol':>{block}}{'kJ/mol':>{block}}", f"  {'':<{width}}{heading * 2}"]
    for name, values in rows:
        kcal = "".join(f"{values[key] * KCAL_PER_MOL_PER_HARTREE:z8.2f}" for key in keys)
        kj = "".join(f"{values[key] * KJ_PER_MOL_PER_HARTREE:z8.1f}" for key in keys)
        lines.append(f"  {name:<{width}}  {kcal}  {kj}")
    return lines


def as_csv(levels: Sequence[EnergyLevel], method: str) -> str:
    keys, stream = shared_keys(levels), io.StringIO()
    # All in quotes: a spreadsheet that splits at semicolons or tabs would otherwise find new cells in a name.
    writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_ALL)
    relative = [f"relative_{key}_{unit}" for unit in _UNITS for key in keys]
    writer.writerow(["step", "name", *relative, *(f"{key}_hartree" for key in keys), "method"])
    for step, level in enumerate(levels, start=1):
        above = level.above(levels[0])
        numbers = [f"{above[key] * factor:z.4f}" for factor in _UNITS.values() for key in keys]
        numbers += [f"{level.totals[key]:.9f}" for key in keys]
        writer.writerow([step, inert(level.name), *numbers, inert(method)])
    return stream.getvalue()


def in_a_row(paths: Mapping[str, Sequence[EnergyLevel]]) -> list[EnergyLevel]:
    """Paths from one start, one after the other. Where there are several, a level has its path's name too."""
    if len(paths) == 1:
        return list(*paths.values())
    return [
        replace(level, name=f"{name}: {level.name}") for name, levels in paths.items() for level in levels
    ]


def diagram(paths: Sequence[Sequence[EnergyLevel]], title: str, legend: Sequence[str] = ()) -> str:
    """Of free energies, if there are any. All paths count from the start of the first."""
    key, zero = shared_keys(paths[0])[-1], paths[0][0]
    heights = [
        [(each.name, each.above(zero)[key] * KCAL_PER_MOL_PER_HARTREE) for each in path] for path in paths
    ]
    return pictures.level_diagram(title, f"{SYMBOLS[key]} (kcal/mol)", heights, legend)
