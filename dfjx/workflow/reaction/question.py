"""Whether the relaxed ends still ask for a reaction, and what is doubtful about them."""

from dataclasses import replace

import numpy as np

from dfjx.errors import NotConvergedError
from dfjx.molecule import graphs, metals
from dfjx.molecule.bonds import bond_changes
from dfjx.molecule.stereo import same_stereoisomer
from dfjx.search.motions import superposed
from dfjx.tasks.neb import SAME_MINIMUM
from dfjx.workflow.reaction import saddles
from dfjx.workflow.reaction.ends import End
from dfjx.workflow.stages import Stages

MOST_CHANGES = 6  # bonds in one elementary step, as in a water-assisted ene reaction


def checked(stages: Stages, given: list[End]) -> list[End]:
    """The reactant and the products. If a product has the reactant's bonds, contacts with a metal count too."""
    if any(end.structure.bonds == given[0].structure.bonds for end in given[1:]):
        touching = [replace(end, structure=metals.with_contacts(end.structure)) for end in given]
        given = (
            touching if all(e.structure.bonds != touching[0].structure.bonds for e in touching[1:]) else given
        )
    for product in given[1:]:
        _compare(stages, given[0], product)
    flexible = list(dict.fromkeys(end.name for end in given if graphs.is_flexible(*end.structure[:3])))
    if flexible and not stages.job.conformers:
        stages.context.log.warn(
            f"The {' and the '.join(flexible)} {'are' if flexible[1:] else 'is'} flexible, and one conformer "
            "of each end and of the transition state was used. That can cost 3 to 5 kcal/mol in a barrier: "
            "add `conformers: true`."
        )
    return given


def _compare(stages: Stages, reactant: End, product: End) -> None:
    start, finish = reactant.structure, product.structure
    for end, other in ((reactant, product), (product, reactant)):
        if end.change and same_stereoisomer(other.drawn, end.structure):
            raise NotConvergedError(
                f"The {end.name} falls into the {other.name} as it relaxes ({end.change}), so both ends have "
                "the same minimum: this method has no barrier here. Try a solvent, or a hybrid."
            )
    is_apart = (
        np.abs(superposed(start.coordinates, finish.coordinates) - finish.coordinates).max() > SAME_MINIMUM
    )
    if start.bonds == finish.bonds and not (reactant.drawn.bonds == product.drawn.bonds and is_apart):
        raise NotConvergedError(
            "Both ends relax to the same minimum. Either this method has no barrier between them, or one "
            f"end is drawn too near to the other. See the trajectories in {stages.folder.name}."
        )
    changing = start.bonds ^ finish.bonds
    if len(changing - metals.at_metal(start.numbers, changing)) > MOST_CHANGES:
        stages.context.log.warn(
            f"{len(changing)} bonds change, which is much for one step. Check that both ends have their "
            f"atoms in the same order: {bond_changes(start.numbers, start.bonds, finish.bonds)}."
        )
    if stages.job.conformers and not changing:
        raise NotConvergedError(saddles.NO_BOND_TO_HOLD)
