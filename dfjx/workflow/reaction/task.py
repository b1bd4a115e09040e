"""The course of a reaction job, and the result that it ends with."""

from dataclasses import replace
from typing import Any

import numpy as np

from dfjx.errors import NotConvergedError
from dfjx.molecule import graphs
from dfjx.molecule.bonds import bond_changes
from dfjx.molecule.stereo import Structure, same_stereoisomer
from dfjx.search.motions import superposed
from dfjx.search.saddle import wrong_order
from dfjx.tasks.neb import SAME_MINIMUM
from dfjx.wording import final_method_title
from dfjx.workflow.derived import concluded
from dfjx.workflow.flow import Flow, Stage, together
from dfjx.workflow.reaction import barriers, end_conformers, ends, saddles
from dfjx.workflow.reaction.crossing import NAMES, Crossing
from dfjx.workflow.reaction.ends import End
from dfjx.workflow.reaction.rates import Rates
from dfjx.workflow.reaction.routes import Choice, bond_lists, lowest_route
from dfjx.workflow.stages import Stages

MOST_CHANGES = 6  # bonds in one elementary step, as in a water-assisted ene reaction


def reaction(stages: Stages) -> Flow[dict[str, Any]]:
    course, problem = _Reaction(stages), None
    end_conformers.withdraw(stages)
    try:
        yield from course.run()
    except NotConvergedError as error:
        problem = str(error)
    summary = course.summary | {"stages": stages.records}
    return concluded(stages, course.shown, problem, {"reaction": summary}, without=("optimization",))


class _Reaction:
    """A step that cannot go on raises NotConvergedError; `shown` and `summary` then hold what there is."""

    def __init__(self, stages: Stages) -> None:
        self.stages, self.job, self.log = stages, stages.job, stages.context.log
        self.shown: Stage | None = None  # whose geometry the result describes
        self.summary: dict[str, Any] = {"connected": False, "method": final_method_title(self.job.resolved)}
        state = ("temperature", "pressure", "concentration")
        self.summary |= {key: getattr(self.job.thermochemistry, key) for key in state}

    def run(self) -> Flow[None]:
        given = yield from together(map(self._relax, NAMES))
        self._compare(*given)
        branches: list[Flow[Any]] = [self._cross(*given), *(ends.separate(self.stages, end) for end in given)]
        choice, *molecules = yield from together(branches)
        crossing = choice.crossing
        for n, end in enumerate(given if crossing and crossing.connected else ()):
            if reached := (yield from self._reached(end, choice, n)):
                given[n], molecules[n] = reached, (yield from ends.separate(self.stages, reached))
        changed = [end for end in given if end.change]
        if self.job.conformers and crossing and crossing.connected and not changed:
            found = yield from together(
                end_conformers.searched(self.stages, *each) for each in zip(given, molecules, strict=True)
            )
            given = [replace(end, stage=stage) for end, (stage, _) in zip(given, found, strict=True)]
            molecules = [apart for _, apart in found]
            self.summary["ensembles"] = end_conformers.published(
                self.stages, given, molecules, crossing.saddle
            )
        self.summary["connected"] = bool(crossing and crossing.connected and not changed)
        self._conclude(given, molecules, crossing.saddle if crossing and crossing.path else None)
        if not (crossing and crossing.connected):
            raise NotConvergedError(choice.route.problem(crossing))
        if not changed:
            (reactant, _), (product, _) = map(barriers.sides, given, molecules)
            rates = Rates(self.stages, reactant, crossing.saddle, product)
            rates.add_tunnelling(self.summary)
            rates.add_isotope_effects(self.summary, given[0], molecules[0], crossing.sides[0])
        for end in changed:
            raise NotConvergedError(
                f"The {end.name} is no minimum with this method: as it relaxes, {end.change}. The path and the "
                f"numbers are those of what it becomes, {self._place(end)}. Give that as the {end.name}, or try "
                "a solvent or another method."
            )

    def _relax(self, name: str) -> Flow[End]:
        molecule = self.job.molecule if name == "reactant" else self.job.product
        assert molecule is not None
        open_atoms = [atom - 1 for atom in getattr(self.job.reaction.open_stereo, name)]
        drawn = Structure.of(molecule.numbers, molecule.coordinates, open_atoms, self.job.isotopes)
        end = yield from ends.relax(self.stages, name, drawn)
        if name == "reactant":
            self.shown = end.stage
        return end

    def _place(self, end: End) -> str:
        smiles = ends.smiles([end.stage])
        return f"{self.stages.folder.name}/{end.stage.name}.json" + (f" ({smiles})" if smiles else "")

    def _compare(self, reactant: End, product: End) -> None:
        start, finish = reactant.structure, product.structure
        self.summary |= bond_lists((reactant.drawn, product.drawn))
        for end, other in ((reactant, product), (product, reactant)):
            if end.change and same_stereoisomer(other.drawn, end.structure):
                raise NotConvergedError(
                    f"The {end.name} falls into the {other.name} as it relaxes ({end.change}), so both ends have "
                    "the same minimum: this method has no barrier here. PBE has none for many radical steps; try "
                    "a hybrid. If the molecules are drawn close, draw them further apart."
                )
        is_apart = (
            np.abs(superposed(start.coordinates, finish.coordinates) - finish.coordinates).max()
            > SAME_MINIMUM
        )
        if start.bonds == finish.bonds and not (reactant.drawn.bonds == product.drawn.bonds and is_apart):
            raise NotConvergedError(
                "Both ends relax to the same minimum. Either this method has no barrier between them, or one "
                f"end is drawn too near to the other. See the trajectories in {self.stages.folder.name}."
            )
        if len(changing := start.bonds ^ finish.bonds) > MOST_CHANGES:
            self.log.warn(
                f"{len(changing)} bonds change, which is much for one step. Check that both ends have their "
                f"atoms in the same order: {bond_changes(start.numbers, start.bonds, finish.bonds)}."
            )
        flexible = [end.name for end in (reactant, product) if graphs.is_flexible(*end.structure[:3])]
        if self.job.conformers and not changing:
            raise NotConvergedError(saddles.NO_BOND_TO_HOLD)
        if flexible and not self.job.conformers:
            self.log.warn(
                f"The {' and the '.join(flexible)} {'are' if flexible[1:] else 'is'} flexible, and one conformer "
                "of each end and of the transition state was used. That can cost 3 to 5 kcal/mol in a barrier: "
                "add `conformers: true`."
            )

    def _cross(self, reactant: End, product: End) -> Flow[Choice]:
        choice = yield from lowest_route(self.stages, reactant, product)
        crossing = choice.crossing
        self.summary |= bond_lists(crossing.sides if crossing and crossing.connected else choice.route.ends)
        self.summary["other_routes"] = choice.others
        if crossing and crossing.path:
            self._keep(crossing, crossing.path)
            if problem := crossing.saddle.problem or wrong_order(crossing.saddle.result.imaginary_modes):
                raise NotConvergedError(f"At the transition state: {problem}")
        return choice

    def _keep(self, crossing: Crossing, path: Stage) -> None:
        self.shown = saddle = crossing.saddle
        self.stages.pass_on_warnings(saddle)
        self.summary["path_method"] = path.result.method
        for stage, suffix in (
            (crossing.search or saddle, ".opt.xyz"),
            (saddle, ".modes.molden"),
            (path, ".path.xyz"),
        ):
            self.stages.keep(stage, suffix)
        if crossing.connected and crossing.is_mirrored:
            self.log.note("The transition state and the path are the mirror images of yours, and as high.")

    def _reached(self, end: End, choice: Choice, side: int) -> Flow[End | None]:
        """The end anew, if the path has chosen another of the isomers that were left open, or moved an isotope."""
        assert choice.crossing is not None
        found = choice.crossing.sides[side]
        seen = found.mirrored() if choice.crossing.is_mirrored else found
        built = end.structure._replace(open_atoms=frozenset())
        is_isomer = bool(end.structure.open_atoms) and not same_stereoisomer(built, seen)
        if not (is_isomer or (self.job.given_masses and choice.route.ends[side].bonds != built.bonds)):
            return None
        reached = yield from ends.relax(self.stages, end.name, seen, f"{end.name}-reached")
        self.log.note(f"Of the isomers that the {end.name} may be, the path reaches {self._place(reached)}.")
        return reached

    def _conclude(self, given: list[End], molecules: list[list[Stage]], saddle: Stage | None) -> None:
        """The main numbers refer to the ends as they were given, and those under "separated" to molecules."""
        (reactant, reactants), (product, products) = map(barriers.sides, given, molecules)
        top = barriers.Side("transition state", None, [saddle]) if saddle else None
        self.summary |= barriers.differences(reactant, top, product, self.summary)
        if any(molecules):
            self.summary["separated"] = barriers.differences(reactants, top, products, self.summary)
        if top and self.summary["connected"]:
            barriers.draw(self.stages.context, self.summary, [reactants, reactant, top, product, products])
            if self.summary["barrier"] < 0 and given[0].is_bound:
                self.log.warn(
                    "The transition state lies below the reactant, which is then no minimum on its path."
                )
