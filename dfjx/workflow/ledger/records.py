"""The ledger on disk: one small record a job, in a hidden folder beside the results."""

import json
import os
import unicodedata
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec.structs import replace

from dfjx.errors import DfjxError, InputError, ResourceError
from dfjx.job.corrections import faults
from dfjx.job.digests import digest, job_digest, json_digest
from dfjx.output.reaction import decisive_view, origin
from dfjx.version import __version__
from dfjx.workflow.ledger import stored
from dfjx.workflow.ledger.outcome import Outcome
from dfjx.workflow.ledger.owners import Owner

STATE_FOLDER = ".dfjx-batch"

State = Literal["queued", "running", "done", "not converged", "failed"]
STATES: tuple[State, ...] = ("queued", "running", "done", "not converged", "failed")


class Fingerprint(msgspec.Struct, frozen=True):
    """Two digests of a job. It is unchanged if either is."""

    meaning: str  # of the resolved job: survives comments, layout and moved files
    text: str  # of files and options: survives a release that resolves more keys

    def matches(self, other: "Fingerprint | None") -> bool:
        return other is not None and (self.meaning == other.meaning or self.text == other.text)


class Result(msgspec.Struct, frozen=True, omit_defaults=True):
    """The gist of a converged result file, and what it was computed from."""

    fingerprint: Fingerprint
    size: int
    digest: str
    energy: float
    seconds: float
    free_energy: float | None = None
    warnings: tuple[str, ...] = ()
    single_point_energy: float | None = None
    single_point_free_energy: float | None = None
    barrier: float | None = None
    free_energy_barrier: float | None = None
    barrier_from: str = ""
    single_point_method: str = ""  # a digest
    structures: str = ""  # of a stage: a digest of its geometry files
    release: str = ""  # that wrote this gist; dfjx 0.1 kept less, and did not say


class Record(msgspec.Struct, frozen=True, omit_defaults=True):
    name: str
    source: str  # relative to the output folder, so that a project can be moved
    state: State
    frame: int = 0  # from 1, in a file of several geometries
    title: str = ""
    formula: str = ""
    charge: int | None = None
    multiplicity: int | None = None
    surface: str = ""  # equal for jobs whose energies may be subtracted
    fingerprint: Fingerprint | None = None
    result_file: str = ""
    fresh: bool = False  # the next start ignores the checkpoint
    reason: str = ""
    owner: Owner | None = None
    result: Result | None = None  # kept until the job starts again, in case a change is taken back
    exit_code: int = 0  # of a failure
    is_stage: bool = False  # of a workflow, to which a search that ended short is a result too

    def raise_failure(self) -> None:
        if self.state == "failed":
            kinds = {kind.exit_code: kind for kind in (InputError, ResourceError)}
            raise kinds.get(self.exit_code, DfjxError)(f"{self.name} failed: {self.reason}")


def name_key(name: str) -> str:
    """Equal for names that some file system takes for the same."""
    return digest(os.fsencode(unicodedata.normalize("NFC", name).casefold()))


def record_path(folder: Path, name: str) -> Path:
    return folder / STATE_FOLDER / f"{name_key(name)}.json"


def claim_path(folder: Path, name: str) -> Path:
    # In the record's own folder: making the claim then refreshes what an NFS client has cached of it.
    return folder / STATE_FOLDER / f"{name_key(name)}.claim"


def read_record(folder: Path, name: str) -> Record | None:
    return stored.load(record_path(folder, name), Record)


def read_result(folder: Path, record: Record) -> Result | None:
    """The gist of the job's result file, if that is whole, final and the answer to this very job."""
    if record.fingerprint is None:
        return None
    try:
        content = (folder / record.result_file).read_bytes()
        document: dict[str, Any] = json.loads(content)
        found = gist(document, content, record.fingerprint)
        known = (
            record.result if record.result and record.fingerprint.matches(record.result.fingerprint) else None
        )
        is_known = known is not None and known.digest == found.digest
        if not is_known and job_digest(document["job"]) != record.fingerprint.meaning:
            return None
        if faults(document, slight_too=False):  # an earlier release got it wrong
            return None
        if not record.is_stage:
            return found if document["converged"] is True else None
        outcome = Outcome.of(document)
        structures = json_digest([digest(path.read_bytes()) for path in outcome.structure_files(folder)])
        is_whole = is_known and known.structures == structures if known else outcome.is_coherent(folder)
        return replace(found, structures=structures) if is_whole and outcome.is_solved else None
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None


def gist(document: dict[str, Any], content: bytes, fingerprint: Fingerprint) -> Result:
    better, view = document.get("single_point", {}), decisive_view(document.get("reaction", {}))
    free_energies = [each.get("free_energy") for each in (document.get("thermochemistry", {}), better)]
    if "ensemble" in document and free_energies[0] is not None:
        free_energies[bool(better)] = document["ensemble"]["free_energy"]
    return Result(
        fingerprint=fingerprint,
        size=len(content),
        digest=digest(content),
        energy=float(document["energy"]),
        seconds=float(document["timings"]["total"]),
        free_energy=free_energies[0],
        warnings=(
            *document.get("warnings", ()),
            *(f"{fault}; --fresh would compute it again." for fault in faults(document)),
        ),
        single_point_energy=better.get("energy"),
        single_point_free_energy=free_energies[1],
        barrier=view.get("barrier"),
        free_energy_barrier=view.get("free_energy_barrier"),
        barrier_from=origin(view) if "barrier" in view else "",
        single_point_method=json_digest(document["job"]["single_point"]) if better else "",
        release=__version__,
    )
