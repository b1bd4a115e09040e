"""The course of a reaction job, and the result that it ends with."""

from dataclasses import replace
from typing import Any, NoReturn

from dfjx.errors import NotConvergedError
from dfjx.molecule import graphs
from dfjx.molecule.stereo import Structure, same_stereoisomer
from dfjx.search.saddle import wrong_order
from dfjx.wording import final_method_title
from dfjx.workflow.derived import concluded, conditions
from dfjx.workflow.flow import Flow, Stage, together
from dfjx.workflow.reaction import answer, barriers, end_conformers, ends, question, spin_states
from dfjx.workflow.reaction.account import Choice, bond_lists
from dfjx.workflow.reaction.candidates import Goal, planned
from dfjx.workflow.reaction.crossing import Crossing
from dfjx.workflow.reaction.ends import REACHED, End
from dfjx.workflow.reaction.network import Network
from dfjx.workflow.reaction.routes import lowest_routes
from dfjx.workflow.stages import Stages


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
        self.summary |= conditions(self.job)

    def run(self) -> Flow[None]:
        given = yield from self._relax()
        self.summary |= bond_lists([end.drawn for end in given[:2]])
        reactant, *products = question.checked(self.stages, given)
        goals = [Goal(*pair) for pair in zip(self.job.products, products, strict=True)]
        branches: list[Flow[Any]] = [
            self._cross(reactant, goals),
            *(ends.separate(self.stages, e) for e in given),
        ]
        choices, reactant, *products = yield from together(branches)
        problems = [
            self._problem(choice, reactant, end) for choice, end in zip(choices, products, strict=True)
        ]
        if all(problems):
            self._give_up(choices, problems, reactant, products)
        found = sorted(
            (each for n, each in enumerate(choices) if not problems[n]), key=lambda each: each.height
        )
        minima = yield from self._minima(found, reactant, [products[choices.index(each)] for each in found])
        lost = {choice: problem for choice, problem in zip(choices, problems, strict=True) if problem}
        fastest, numbers = answer.of_channels(self.stages, found, minima, lost)
        self.summary |= numbers
        self._keep(crossing := fastest.choice.steps[fastest.decisive])
        if not crossing.is_barrierless and (
            states := (yield from spin_states.beside(self.stages, crossing.saddle))
        ):
            self.summary["spin_states"] = states
        if self.job.isotope_effects and (effects := fastest.isotope_effects()):
            self.summary["isotope_effects"] = effects
        elif self.job.isotope_effects:
            raise NotConvergedError("The isotope effects need a saddle, and the step that decides has none.")
        for choice, problem in lost.items():
            if not choice.is_excused:
                raise NotConvergedError(
                    f"The shares leave out the product {choice.goal.product.name}. {problem}"
                )

    def _relax(self) -> Flow[list[End]]:
        """The reactant and the products."""
        job = self.job
        drawings = [(job.molecule, job.reaction.open_stereo.reactant)]
        drawings += [(each.molecule, each.open_stereo) for each in job.products]
        drawn = [
            Structure.of(molecule.numbers, molecule.coordinates, [atom - 1 for atom in atoms], job.isotopes)
            for molecule, atoms in drawings
        ]

        def relaxed(n: int) -> Flow[End]:
            name, others = ("product", drawn[:1]) if n else ("reactant", drawn[1:])
            end = yield from ends.relax(self.stages, name, name + str(n) * (n > 1), drawn[n], others)
            self.shown = self.shown if n else end.stage
            return end

        return (yield from together(map(relaxed, range(len(drawn)))))

    def _cross(self, reactant: End, goals: list[Goal]) -> Flow[list[Choice]]:
        yield from together(planned(self.stages, reactant, goal) for goal in goals)
        network = Network(self.stages, reactant, goals)
        yield from network.explore()
        choices = yield from lowest_routes(self.stages, network, goals)
        self.summary |= bond_lists(choices[0].ends) | {"other_routes": choices[0].others}
        return choices

    def _problem(self, choice: Choice, *given: End) -> str:
        """Why this is no answer to the question."""
        for crossing in choice.crossings:
            is_saddle = crossing and crossing.path and not crossing.is_barrierless
            if crossing and is_saddle and not crossing.is_first_order:
                cause = crossing.saddle.problem or wrong_order(crossing.saddle.result.imaginary_modes)
                return f"At the transition state: {cause}"
        changed = next((end for end in given if end.change), None)
        fallen = [end for end in given if end.becomes and choice.problem]
        if fallen:
            return (
                f"{choice.problem} The {fallen[0].name} reacts as it relaxes, so this method may have no barrier "
                "here. If its molecules are drawn close, draw them further apart."
            )
        return choice.problem or (_no_minimum(self.stages, changed) if changed else "")

    def _give_up(
        self, choices: list[Choice], problems: list[str], reactant: End, products: list[End]
    ) -> NoReturn:
        """With the numbers of the first product's highest saddle, wherever that leads."""
        found = [each for each in choices[0].crossings if each and each.path and not each.is_barrierless]
        states = [barriers.sides(end) for end in (reactant, products[0])]
        crossing = max(found, key=lambda each: each.saddle.result.energy, default=None)
        if crossing:
            self._keep(crossing)
        if crossing and crossing.is_first_order:
            top = barriers.Side("transition state", None, [crossing.saddle])
            self.summary |= barriers.views(states, [top], self.summary)
        else:
            self.summary |= barriers.differences(states[0][0], states[1][0])
            if reactant.apart or products[0].apart:
                self.summary["separated"] = barriers.differences(states[0][1], states[1][1])
        self.summary["channels"] = [
            answer.lost_channel(self.stages, *each) for each in zip(choices, problems, strict=True)
        ]
        raise NotConvergedError(
            f"For the product {choices[0].goal.product.name}: " * bool(choices[1:]) + problems[0]
        )

    def _keep(self, crossing: Crossing) -> None:
        assert crossing.path is not None
        self.summary["path_method"] = crossing.path.result.method
        if crossing.is_barrierless:
            return
        self.shown = saddle = crossing.saddle
        self.stages.pass_on_warnings(saddle)
        for stage, suffix in (
            (crossing.search or saddle, ".opt.xyz"),
            (saddle, ".modes.molden"),
            (crossing.path, ".path.xyz"),
        ):
            self.stages.keep(stage, suffix)
        if crossing.connected and crossing.is_mirrored:
            self.log.note("The transition state and the path are the mirror images of yours, and as high.")

    def _minima(self, choices: list[Choice], reactant: End, products: list[End]) -> Flow[list[list[End]]]:
        """Along each pathway, as they are reported. The reactant is that of the lowest."""
        reached = [self._reached(reactant, choices[0], 0)]
        reached += [self._reached(end, choice, 1) for end, choice in zip(products, choices, strict=True)]
        first, *lasts = yield from together(reached)
        minima = [[first, *choice.between, last] for choice, last in zip(choices, lasts, strict=True)]
        if not self.job.conformers:
            return minima
        every = {end.key: end for chain in minima for end in chain}
        found = yield from together(end_conformers.searched(self.stages, end) for end in every.values())
        return [[found[list(every).index(end.key)] for end in chain] for chain in minima]

    def _reached(self, end: End, choice: Choice, side: int) -> Flow[End]:
        """The end anew, if the path has chosen another of the isomers that were left open, or moved an isotope.

        Or with another complex, if the path has found its molecules more firmly bound at a metal.
        """
        seen, built = choice.steps[-side].seen[side], end.structure._replace(open_atoms=frozenset())
        true, key = seen.at(seen.coordinates), end.key + REACHED
        is_isomer = bool(end.structure.open_atoms) and not same_stereoisomer(built, seen)
        if choice.steps[-side].falls_from == side:  # that side is only a model of the end
            return end
        if is_isomer or (self.job.given_masses and choice.pathway.ends[side].bonds != built.bonds):
            reached = yield from ends.relax(self.stages, end.name, key, true)
            if reached.change:
                raise NotConvergedError(_no_minimum(self.stages, reached))
            self.log.note(
                f"Of the isomers that the {end.name} may be, the path reaches {ends.place(self.stages, reached)}."
            )
            return (yield from ends.separate(self.stages, reached))
        has_it = graphs.same_bonds(true.kinds, [true.bonds], [true.at(end.stage.coordinates).bonds])
        if end.apart and true.bonds - seen.bonds and not has_it:
            bound = yield from ends.relax(self.stages, end.name, key, true)
            rise = barriers.sides(bound)[0].free_energy - barriers.sides(end)[0].free_energy
            if bound.is_bound and not bound.change and (rise < 0 or not end.is_bound):
                self.log.note(f"The {end.name} complex is the one that the path reaches, {bound.stage.name}.")
                return replace(end, stage=bound.stage, is_bound=True)
        return end


def _no_minimum(stages: Stages, end: End) -> str:
    return (
        f"The {end.name} is no minimum with this method: as it relaxes, {end.change}. The path and the numbers "
        f"are those of what it becomes, {ends.place(stages, end)}. Give that as the {end.name}, or try a solvent "
        "or another method."
    )
