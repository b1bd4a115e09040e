"""How the product is shared among channels under kinetic control, and how a chemist writes that."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dfjx.molecule import graphs
from dfjx.molecule.stereo import Structure, is_achiral, same_stereoisomer
from dfjx.search import rates
from dfjx.search.thermochemistry import BOLTZMANN
from dfjx.workflow.reaction.channel import Channel
from dfjx.workflow.reaction.crossing import Crossing
from dfjx.workflow.reaction.ends import End


def statistical_factor(start: End, crossing: Crossing) -> tuple[float, float]:
    """The number of equivalent paths over a saddle, and the part of it that the symmetry numbers have counted."""
    counted = float(np.prod([_sigma(stage.document) for stage in start.apart or [start.stage]]))
    counted = 1.0 if crossing.is_barrierless else counted / _sigma(crossing.saddle.document)
    before, after = crossing.sides
    mirrors = 1 + (is_achiral(before) and not is_achiral(after))
    return max(float(counted * mirrors), rates.equivalent_sites(before, after.bonds)), float(counted)


def shares(channels: Sequence[Channel], temperature: float) -> list[float]:
    reactant, chains, known = channels[0].minima[0].structure, [], list[Structure]()
    is_racemic = is_achiral(reactant)
    products = [each.minima[-1].structure for each in channels]
    twins = [
        [
            m
            for m, other in enumerate(products)
            if m == n or (is_racemic and _relation(one, other) == "enantiomers")
        ]
        for n, one in enumerate(products)
    ]

    def number_of(stop: Structure) -> int:
        images = [stop, stop.mirrored()][: 1 + is_racemic]
        if not any(same_stereoisomer(each, image) for each in known for image in images):
            known.append(stop)
        return next(
            n for n, each in enumerate(known) if any(same_stereoisomer(each, image) for image in images)
        )

    for n, channel in enumerate(channels):
        heights = []
        for step, (top, entry) in enumerate(zip(channel.tops, channel.summary["steps"], strict=True)):
            height = (
                top or max((s[0] for s in channel.states[step : step + 2]), key=lambda s: s.free_energy)
            ).free_energy
            heights.append(
                height / (BOLTZMANN * temperature) - float(np.log(entry.get("tunnelling_factor", 1.0)))
            )
        heights[-1] += float(np.log(len(twins[n])))  # each has counted the saddles of both
        stops = [*(number_of(_closed(end.structure)) for end in channel.minima[1:-1]), -1 - n]
        chains.append(list(zip(stops, heights, strict=True)))
    found = np.array(rates.branching(chains))
    return [float(found[each].mean()) for each in twins]


def in_words(products: Sequence[Structure], parts: Sequence[float]) -> dict[str, Any]:
    """Of two or more, the major first."""
    relations = {_relation(products[0], other) for other in products[1:]}
    digits = 0 if min(parts[:2]) > 0.015 else 1
    ratio = ":".join(f"{100 * part:.{digits}f}" for part in parts) if parts[1] >= 5e-4 else "above 99.9:0.1"
    if relations == {"enantiomers"}:
        excess = parts[0] - parts[1]
        ee = f"{100 * excess:.{digits}f}%" if parts[1] >= 5e-4 else "above 99.9%"
        return {"selectivity": f"ee {ee} (er {ratio})", "enantiomeric_excess": excess}
    return {"selectivity": f"{'ratio' if 'isomers' in relations else 'dr'} {ratio}"}


def _relation(*products: Structure) -> str:
    """Of two, without the molecules that both have, such as a chiral catalyst."""
    ends = list(map(_closed, products))
    ours, theirs = (
        [end.in_order(atoms) for atoms in graphs.molecules(len(end.numbers), end.bonds)] for end in ends
    )
    if not graphs.same_bonds(ends[0].kinds, [ends[0].bonds], [ends[1].bonds], ends[1].kinds):
        return "isomers"
    own = [each for each in ours if not any(same_stereoisomer(each, twin) for twin in theirs)]
    is_image = own and all(any(same_stereoisomer(each.mirrored(), twin) for twin in theirs) for each in own)
    return "enantiomers" if is_image else "diastereomers" if own else "isomers"


def _closed(structure: Structure) -> Structure:
    return structure._replace(open_atoms=frozenset())


def _sigma(document: dict[str, Any]) -> int:
    return int(document["thermochemistry"]["symmetry_number"])
