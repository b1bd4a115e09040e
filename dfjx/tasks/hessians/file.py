"""NAME.hessian: the Hessians of a run, and the finished parts of one that is under way.

The file is text: "dfjx hessian VERSION METHOD", then "CRC32 JSON" for each record. A record is found by its
geometry, so that any job with the same atoms and method can use it.
"""

import os
import re
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np

from dfjx.job import Job
from dfjx.job.digests import json_digest, method_digest
from dfjx.machine.files import atomic_file
from dfjx.output.paths import write_failure
from dfjx.search.curvature import Curvature
from dfjx.tasks.engine_surface import SAME_STATE

SUFFIX = ".hessian"
VERSION = 1
SAME_GEOMETRY = 1e-5  # bohr; above the rounding of a geometry file, and worth 0.03 cm⁻¹ of a stretch
MOST_NEIGHBOURS = 100  # files that are looked into in one folder, which may hold a batch of thousands
_HEADER = re.compile(rb"dfjx hessian (\d{1,9})\b *(\w*).*\n")
_LONGEST_HEADER = 200

Kind = Literal["analytic", "corrected", "differences", "guide", "reference", "displacement"]
PARTS = ("reference", "displacement")  # of a corrected Hessian
Rows = list[tuple[float, float, float]]


class StoredHessian(msgspec.Struct, frozen=True, omit_defaults=True):
    """Atomic units. Only `coordinates` includes ghost atoms."""

    kind: Kind
    coordinates: Rows
    energy: float  # of the job's method at the undisplaced geometry, which tells electronic states apart
    gradient: Rows
    dipole: tuple[float, float, float] | None = None
    hessian: list[list[float]] | None = None
    dipole_derivatives: Rows | None = None
    polarizability: Rows | None = None
    error: float | None = None

    @classmethod
    def of(cls, kind: Kind, coordinates: np.ndarray, energy: float, curvature: Curvature) -> "StoredHessian":
        arrays = {
            name: np.asarray(array).tolist() for name, array in vars(curvature).items() if array is not None
        }
        return cls(kind, coordinates.tolist(), energy, **arrays)

    def curvature(self) -> Curvature:
        polarizability = None if self.polarizability is None else np.array(self.polarizability)
        arrays = (self.gradient, self.hessian, self.dipole_derivatives)
        gradient, hessian, dipole_derivatives = map(np.array, arrays)
        return Curvature(gradient, hessian, dipole_derivatives, polarizability, self.error)


class HessianFile:
    """Keeps the records that this run has made or used. Those of earlier runs give way at its first write."""

    def __init__(self, path: Path, job: Job, fresh: bool = False) -> None:
        self.path = path
        self.remarks: list[str] = []  # what the user should know about the files that were found
        self._job, self._fresh = job, fresh
        molecule = job.molecule
        restricted = molecule.multiplicity == 1 and job.scf.reference != "unrestricted"
        state = (molecule.symbols, molecule.charge, molecule.multiplicity, restricted)
        self._method = json_digest([state, method_digest(job.method)]).encode()
        self._earlier = [] if fresh else self._read(path)
        self._kept: list[StoredHessian] = []
        self._written = False

    def find(self, kinds: Collection[Kind], coordinates: np.ndarray, energy: float) -> StoredHessian | None:
        """Among the records of this job name."""
        record = _match(self._kept + self._earlier, kinds, coordinates, energy)
        if record and record not in self._kept:
            self._kept.append(record)
            self._written = False
        return record

    def borrow(
        self, kinds: Collection[Kind], coordinates: np.ndarray, energy: float
    ) -> tuple[StoredHessian, Path] | None:
        """Among those of other jobs beside this job's files, for the geometry that it starts from."""
        if self._fresh or np.abs(coordinates - self._job.molecule.coordinates).max() > SAME_GEOMETRY:
            return None
        for path in dict.fromkeys(self._neighbours()):
            if path != self.path and (record := _match(self._read(path), kinds, coordinates, energy)):
                return record, path
        return None

    def add(self, record: StoredHessian) -> None:
        if record.kind in ("analytic", "corrected", "differences"):
            self._kept = [each for each in self._kept if each.kind not in PARTS]
        self._kept.append(record)
        if record.kind == "displacement" and self._written:
            self._append(record)
            return
        # The displacements of a stopped run stay until the Hessian that they belong to is whole.
        waiting = [each for each in self._earlier if each.kind == "displacement" and each not in self._kept]
        records = self._kept + (waiting if record.kind == "displacement" else [])
        with atomic_file(self.path) as stream:
            stream.write(b"dfjx hessian %d %s\n" % (VERSION, self._method))
            stream.writelines(map(_line, records))
        self._written = True

    def _append(self, record: StoredHessian) -> None:
        try:
            with open(self.path, "ab") as stream:
                stream.write(_line(record))
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise write_failure(self.path, error) from None

    def _neighbours(self) -> Iterator[Path]:
        """First the file of the job that wrote the geometry: NAME.hessian for NAME.opt.xyz."""
        inputs = self._job.input_files
        for path in inputs:
            yield path.with_name(Path(path.stem).stem + SUFFIX)
            yield path.with_name(path.stem + SUFFIX)
        for folder in dict.fromkeys(chain([self.path.parent], (path.parent for path in inputs))):
            with suppress(OSError):
                yield from sorted(islice(folder.glob(f"*{SUFFIX}"), MOST_NEIGHBOURS))

    def _read(self, path: Path) -> list[StoredHessian]:
        """A file that cannot be used costs time but nothing else, so it is no error."""
        atoms = self._job.molecule.ghosts
        records = []
        with suppress(OSError):
            if not path.is_file():
                return []
            with open(path, "rb") as stream:
                header = _HEADER.fullmatch(stream.readline(_LONGEST_HEADER))
                if header is None or int(header[1]) != VERSION:
                    if path == self.path:
                        cause = "needs a newer dfjx" if header else "is damaged, or was not written by dfjx"
                        self.remarks.append(f"{path.name} {cause}, and is not used.")
                    return []
                for line in stream if header[2] == self._method else ():
                    if record := _decoded(line, len(atoms), atoms.count(False)):
                        records.append(record)
                    elif line.endswith(b"\n"):  # a kill may cut the last line short, which is no damage
                        self.remarks.append(f"A damaged line of {path.name} is not used.")
        return records


def _match(
    records: Iterable[StoredHessian], kinds: Collection[Kind], coordinates: np.ndarray, energy: float
) -> StoredHessian | None:
    for record in records:
        same_state = record.kind in kinds and abs(record.energy - energy) < SAME_STATE
        if same_state and np.abs(np.subtract(record.coordinates, coordinates)).max() < SAME_GEOMETRY:
            return record
    return None


def _line(record: StoredHessian) -> bytes:
    body = msgspec.json.encode(record)
    return b"%08x %s\n" % (zlib.crc32(body), body)


def _decoded(line: bytes, centres: int, atoms: int) -> StoredHessian | None:
    checksum, _, body = line.rstrip(b"\r\n").partition(b" ")
    if checksum != b"%08x" % zlib.crc32(body):
        return None
    try:
        record = msgspec.json.decode(body, type=StoredHessian)
    except msgspec.DecodeError:
        return None
    if (len(record.coordinates), len(record.gradient)) != (centres, atoms):
        return None
    if record.kind == "displacement":
        return record if record.dipole else None
    rows = record.hessian or []
    lengths = {len(rows), len(record.dipole_derivatives or []), *map(len, rows)}
    return record if lengths == {3 * atoms} else None
