"""A reaction scheme such as "a.json + b.json -> ts.json -> c.json", read into results that may be compared."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from dfjx.errors import InputError
from dfjx.job import Job, load_job
from dfjx.job.corrections import faults
from dfjx.job.digests import METHOD_KEYS
from dfjx.job.problems import quoted
from dfjx.job.text import is_file
from dfjx.output.profile import EnergyLevel
from dfjx.output.reaction import decisive_view
from dfjx.output.result import SCHEMA_VERSION
from dfjx.wording import final_method_title, formula, standard_state

Result = dict[str, Any]
_ARROW = re.compile(r"<?(?:[-–—]{1,2}|=)>|[→⟶⇌]")
_PLUS = re.compile(r"(?<=\.json)\s*\+|\s\+\s", re.IGNORECASE)  # a name may hold one too, as h3o+.json does
_EXAMPLE = 'Write it in quotes, as in "a.json + 2 b.json -> ts.json -> c.json".'


class Scheme:
    """Raises InputError unless every step has the same isotopes and charge, and every result the same method."""

    def __init__(self, text: str) -> None:
        self._steps = [
            [path for term in _PLUS.split(step) for path in _term(term)] for step in _ARROW.split(text)
        ]
        if len(self._steps) < 2:
            raise InputError(f"the scheme {quoted(text)} has no arrow. {_EXAMPLE}")
        self.results = {path: _read(path) for step in self._steps for path in step}
        self._jobs = {path: _job(path, result) for path, result in self.results.items()}
        self.levels = [EnergyLevel.of(_name(step), [self.results[p] for p in step]) for step in self._steps]
        self.without_frequencies = [path for path, r in self.results.items() if "thermochemistry" not in r]
        self._thermal = (
            {} if self.without_frequencies else {p: r["thermochemistry"] for p, r in self.results.items()}
        )
        self._check_balance()
        self._check_methods()
        self.method = final_method_title(next(iter(self.results.values()))["job"])
        self.state = self._states()

    def warnings(self) -> Iterator[str]:
        """Each once, with the results that have it."""
        sources = defaultdict(list)
        for path, result in self.results.items():
            texts = [f"{fault}. Run the job again." for fault in faults(result)]
            if not result["converged"]:
                texts.append(
                    f"This saddle does not join the ends of its reaction. {result.get('problem', '')}"
                )
            for text in dict.fromkeys([*texts, *result.get("warnings", ())]):
                sources[text].append(str(path))
        yield from (f"{', '.join(paths)}: {text}" for text, paths in sources.items())
        if len({bool(thermal.get("concentration")) for thermal in self._thermal.values()}) > 1:
            yield f"Some standard states are pressures, and others concentrations: {self.state}."

    def _check_balance(self) -> None:
        atoms = {path: _atoms(job) for path, job in self._jobs.items()}
        totals = [Counter(atom for path in step for atom in atoms[path]) for step in self._steps]
        charges = [sum(self.results[path]["charge"] for path in step) for step in self._steps]
        contents = [
            f"{formula([symbol for symbol, _ in total.elements()])} with the charge {charge}"
            for total, charge in zip(totals, charges, strict=True)
        ]
        for level, total, content in zip(self.levels, totals, contents, strict=True):
            ours, theirs = f"is {contents[0]}", f"is {content}"
            if ours == theirs and total != totals[0]:
                ours, theirs = _isotopes(totals[0] - total), _isotopes(total - totals[0])
            if ours != theirs:
                raise InputError(
                    f"the scheme is not balanced: {quoted(self.levels[0].name)} {ours}, but "
                    f"{quoted(level.name)} {theirs}. Every step needs the same atoms, isotopes and charge."
                )

    def _check_methods(self) -> None:
        seen: dict[str, tuple[object, Path]] = {}
        for path, job in self._jobs.items():
            facts = dict(_method_facts(job))
            if thermal := self._thermal.get(path):
                facts |= {f"`{key}`": thermal[key] for key in ("temperature", "low_mode_cutoff")}
                # A solvent or a gas may have a state of its own. Between isomers that is a slip.
                isomers = formula([symbol for symbol, _ in _atoms(job)])
                facts[f"kind of standard state for {isomers}"] = bool(thermal.get("concentration"))
            for what, value in facts.items():
                first_value, first = seen.setdefault(what, (value, path))
                if value != first_value:
                    raise InputError(
                        f"the methods are mixed: {first} and {path} differ in their {what}, so their energies "
                        "cannot be subtracted. Run one of them again with the other's settings."
                    )
        old = {
            path: found
            for path, result in self.results.items()
            if (found := faults(result, slight_too=False))
        }
        if 0 < len(old) < len(self.results):
            raise InputError(
                f"the releases are mixed: {next(iter(old.values()))[0]}, so its energies cannot be subtracted from "
                f"newer ones. Run {', '.join(map(str, old))} again."
            )

    def _states(self) -> str:
        """The most common standard state, and then who has another."""
        names = defaultdict(list)
        for path, thermal in self._thermal.items():
            names[standard_state(thermal)].append(path.stem)
        states = sorted(names, key=lambda state: -len(names[state]))
        return "; ".join(states[:1] + [f"{', '.join(names[state])} at {state}" for state in states[1:]])


def _job(path: Path, result: Result) -> Job:
    try:
        return load_job(result["job"])
    except InputError as error:
        raise InputError(f"{path}: its method cannot be told. {error}") from None


def _atoms(job: Job) -> list[tuple[str, float]]:
    """Without ghosts. A mass is rounded, so that a typed one equals that of the table."""
    atoms = zip(job.molecule.symbols, job.masses, job.molecule.ghosts, strict=True)
    return [(symbol, round(float(mass), 2)) for symbol, mass, ghost in atoms if not ghost]


def _isotopes(atoms: Counter[tuple[str, float]]) -> str:
    return "has " + " and ".join(
        f"{count} {symbol} of mass {mass:g}" for (symbol, mass), count in atoms.items()
    )


def _method_facts(job: Job, section: str = "") -> Iterator[tuple[str, object]]:
    """Bases count by their functions on each element, since one basis has many names."""
    for key in METHOD_KEYS:
        value = getattr(job.method, key)
        if not key.endswith("basis"):
            yield f"`{section}{key}`", job.resolved[key]
        elif value:
            for symbol, functions in zip(job.molecule.symbols, value, strict=True):
                yield f"`{section}{key}` for {symbol}", functions
    if not section:
        yield "having a `single_point`", job.single_point is not None
    if job.single_point:
        yield from _method_facts(job.single_point, "single_point.")


def _term(text: str) -> list[Path]:
    """A result's file, whose ".json" may be left out, as often as a count before it says."""
    text = text.strip().strip("\"'“”‘’")
    if not text:
        raise InputError(f"the scheme has an arrow or a plus with no result beside it. {_EXAMPLE}")
    counted = re.fullmatch(r"([1-9][0-9]{0,2})(?:\s*[*×]\s*|\s+)(.+)", text)
    readings = [(1, text), *([(int(counted[1]), counted[2])] if counted else [])]
    for count, name in readings:
        for path in map(Path, (name + ".json", name)):
            if is_file(path):
                return [path] * count
    raise InputError(
        f"{quoted(readings[-1][1])}: there is no such result. Name the NAME.json of a finished run."
    )


def _name(step: list[Path]) -> str:
    return " + ".join(
        f"{count} {path.stem}" if count > 1 else path.stem for path, count in Counter(step).items()
    )


def _read(path: Path) -> Result:
    try:
        result = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        result = None
    if not isinstance(result, Mapping) or result.get("program") != "dfjx":
        raise InputError(f"{path}: this is no whole result of dfjx. Name the NAME.json of a finished run.")
    if result.get("schema_version") != SCHEMA_VERSION:
        raise InputError(f"{path}: its format needs a newer dfjx. Update it.")
    # A reaction has a barrier once its saddle has converged, wherever the path from there leads.
    if result.get("converged") is not True and "barrier" not in (result.get("reaction") or ()):
        raise InputError(f"{path}: this run has not converged. {result.get('problem', '')}")
    if decisive_view(result.get("reaction") or {}).get("barrierless"):
        raise InputError(f"{path}: no saddle decides this reaction. Name results from its folder of stages.")
    kinds = {"charge": int, "job": dict, "energy": float, "converged": bool}
    if not all(isinstance(result.get(key), kind) for key, kind in kinds.items()):
        raise InputError(f"{path}: this result is damaged. Run its job again.")
    if result["job"].get("single_point") and not result.get("single_point", {}).get("converged"):
        raise InputError(f"{path}: its `single_point` has not converged. Run its job again.")
    return dict(result)
