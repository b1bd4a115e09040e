"""The stage that relaxes a few structures with GFN2-xTB. It saves each one as it is finished."""

import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from threadpoolctl import threadpool_limits

from dfjx.errors import NotConvergedError
from dfjx.job.digests import json_digest
from dfjx.machine.files import write_text
from dfjx.machine.signals import stop_if_signalled
from dfjx.method import Solvent
from dfjx.molecule.bonds import Bond
from dfjx.molecule.elements import SYMBOLS
from dfjx.molecule.xtb import Xtb
from dfjx.output import result
from dfjx.output.log import Log
from dfjx.output.paths import LOG, OutputPaths
from dfjx.search.chart import SingularCoordinates
from dfjx.search.conformers.compound import changed_bonds
from dfjx.search.conformers.descent import descend, holding, off_a_saddle
from dfjx.search.motions import Constraints
from dfjx.solvent.catalogue import solvents
from dfjx.units import ANGSTROM_PER_BOHR
from dfjx.version import __version__
from dfjx.workflow.ledger import stored
from dfjx.workflow.ledger.work import Work

ACCURACY, CURVATURE_ACCURACY = 10.0, 0.1
UNPROBED = 7  # gradients; so short a way down may have ended on a saddle, as at cyclohexane's boat
UNFINISHED = ".relaxed"
# The solvents that ALPB has parameters for: its name by the database's.
ALPB = {
    "water": "water",
    "methanol": "methanol",
    "ethanol": "ethanol",
    "acetone": "acetone",
    "acetonitrile": "acetonitrile",
    "benzene": "benzene",
    "toluene": "toluene",
    "aniline": "aniline",
    "benzaldehyde": "benzaldehyde",
    "nitromethane": "nitromethane",
    "dichloromethane": "ch2cl2",
    "chloroform": "chcl3",
    "carbon disulfide": "cs2",
    "1,4-dioxane": "dioxane",
    "N,N-dimethylformamide": "dmf",
    "dimethylsulfoxide": "dmso",
    "diethylether": "ether",
    "ethylethanoate": "ethylacetate",
    "n-hexadecane": "hexadecane",
    "n-hexane": "hexane",
    "1-octanol": "octanol",
    "tetrahydrofuran": "thf",
}


class Relaxations(msgspec.Struct, frozen=True):
    """Hartree and bohr."""

    numbers: tuple[int, ...]
    charge: int
    multiplicity: int
    alpb: str | None
    bonds: list[Bond]
    doubtful: list[Bond]  # may have any length
    held: list[Bond]  # at their lengths in `model`
    model: list[list[float]]
    ceiling: float | None  # a structure that cannot get below this is given up
    starts: list[list[list[float]]]


class Rest(msgspec.Struct, frozen=True):
    energy: float
    coordinates: list[list[float]]


class Relaxed(msgspec.Struct, frozen=True):
    rest: Rest | None = None  # None if the charges do not converge
    stray: Rest | None = None  # what it became before the bonds that changed were held
    gradients: int = 0


class _Unfinished(msgspec.Struct):
    digest: str
    relaxed: list[Relaxed]


def nearest_alpb(solvent: Solvent) -> str:
    """By Born's factor 1/ε, and by the strength as a hydrogen-bond donor where the solvent has a name."""
    known = solvents()
    acidity = known[name].acidity if (name := solvent.name or solvent.label) in known else None

    def distance(other: str) -> float:
        donates = 0.0 if acidity is None else abs(known[other].acidity - acidity)
        return abs(1 / known[other].epsilon - 1 / solvent.epsilon) + donates / 5

    return ALPB[name if name in ALPB else min(ALPB, key=distance)]


def relax(work: Work, fresh: bool) -> None:
    started, batch = time.perf_counter(), msgspec.convert(work.job, Relaxations)
    paths, digest = OutputPaths(Path(work.folder), work.record.name), json_digest(work.job)
    saved = None if fresh else stored.load(paths(UNFINISHED), _Unfinished)
    done = saved if saved and saved.digest == digest else _Unfinished(digest, [])
    surface = Xtb(batch.numbers, batch.charge, batch.multiplicity, batch.alpb, accuracy=ACCURACY)
    with closing(Log(paths(LOG))) as log, threadpool_limits(1):
        log.line(
            f"dfjx {__version__}: {paths.name}, GFN2-xTB; {len(done.relaxed)} structures from the last run"
        )
        for start in batch.starts[len(done.relaxed) :]:
            stop_if_signalled()
            done.relaxed.append(found := _relaxed(surface, batch, np.array(start)))
            stored.save(paths(UNFINISHED), done)
            ending = (
                f"{found.rest.energy:.6f} Eh after {found.gradients} gradients" if found.rest else "failed"
            )
            log.line(f"  {len(done.relaxed):3d}  {ending}{'; its bonds changed' * bool(found.stray)}")
    rests = [each.rest for each in done.relaxed if each.rest] or [Rest(0.0, batch.starts[0])]
    own = {"task": "relax", "relaxed": msgspec.to_builtins(done.relaxed)}
    write_result(work, min(rests, key=lambda rest: rest.energy), own, started)
    paths(UNFINISHED).unlink(missing_ok=True)


def _relaxed(surface: Xtb, batch: Relaxations, start: np.ndarray) -> Relaxed:
    """A bond that GFN2-xTB makes or breaks may well stand with DFT, so such a structure is tried with it held."""
    found, held, ceiling = Relaxed(), holding(batch.held, np.array(batch.model)), batch.ceiling or np.inf
    with suppress(NotConvergedError, SingularCoordinates, np.linalg.LinAlgError):
        for _ in range(2):
            surface.forget()
            point, gradients = descend(surface, batch.numbers, start, held, ceiling)
            if gradients <= UNPROBED and point.energy < ceiling and not held.fixed:
                fine = Xtb(
                    batch.numbers, batch.charge, batch.multiplicity, batch.alpb, accuracy=CURVATURE_ACCURACY
                )
                if (lower := off_a_saddle(fine, batch.numbers, point.coordinates)) is not None:
                    further = descend(surface, batch.numbers, lower, held, ceiling)[0]
                    point = min(point, further, key=lambda each: each.energy)
            rest, gradients = (
                Rest(point.energy, point.coordinates.round(6).tolist()),
                found.gradients + gradients,
            )
            changed = changed_bonds(batch.numbers, frozenset(batch.bonds), point.coordinates) - set(
                batch.doubtful
            )
            if not changed:
                return Relaxed(rest, found.stray, gradients)
            found = Relaxed(None, found.stray or rest, gradients)
            held = Constraints(fixed=held.fixed + holding(changed, start).fixed)
    return found


def write_result(work: Work, lowest: Rest, own: dict[str, Any], started: float) -> None:
    """Of a stage of GFN2-xTB: its `own` keys, and those that the ledger reads, which are of the lowest structure."""
    symbols, alpb = [SYMBOLS[z] for z in work.job["numbers"]], work.job["alpb"]
    places = np.array(lowest.coordinates) * ANGSTROM_PER_BOHR
    document = {
        "schema_version": result.SCHEMA_VERSION,
        "program": "dfjx",
        "name": work.record.name,
        **own,
        "method": "GFN2-xTB" + f", ALPB {alpb}" * bool(alpb),
        "converged": True,
        "energy": lowest.energy,
        "energy_parts": {"xtb": lowest.energy},
        "scf": {"converged": True},
        "geometry": {"symbols": symbols, "coordinates": places},
        "job": work.job,
        "versions": {"dfjx": __version__},
        "files": [],
        "warnings": [],
        "timings": {"total": time.perf_counter() - started},
    }
    write_text(Path(work.folder, work.record.result_file), result.dumps(result.plain(document)) + "\n")
