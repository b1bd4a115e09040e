"""The record of every gradient that a search has finished, from which the same search goes on.

The optimisers are deterministic, so replaying the gradients restores their whole state, and nothing of theirs
has to be stored. Where another version went another way, they follow its geometries.
The file is text: "dfjx journal VERSION SURFACE", then "CRC32 JSON" for each gradient.
"""

import os
import re
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice, takewhile
from pathlib import Path

import msgspec
import numpy as np

from dfjx.errors import InputError
from dfjx.job import Job
from dfjx.job.digests import surface_digest
from dfjx.machine.files import write_text
from dfjx.output.paths import write_failure
from dfjx.search.surface import SAME_GEOMETRY

VERSION = 1
_HEADER = re.compile(rb"dfjx journal (\d{1,9})\b *(\w*).*\n")

Vector = tuple[float, float, float]


class Entry(msgspec.Struct, frozen=True, omit_defaults=True):
    """Hartree and bohr, ghost atoms included. A failed SCF has no gradient, and a tolerance of 0 ends a search."""

    coordinates: list[Vector]
    tolerance: float
    energy: float = 0.0
    gradient: list[Vector] | None = None
    dipole: Vector = (0.0, 0.0, 0.0)
    search: str = ""  # which search took this step; empty for a first point and for other work
    outdated: bool = False  # only its geometry holds: the search got this far before the method was corrected


def surface_name(job: Job, corrected: bool = True) -> str:
    """A digest of the start and of all that the energy depends on. The task is no part of it."""
    return surface_digest(job.molecule, job.method, job.scf.reference, corrected)


class Journal:
    def __init__(self, path: Path, surface: str, fresh: bool = False, uncorrected: str = "") -> None:
        """`uncorrected` is the name that the surface had in a release whose energies were wrong."""
        self.head_start: Entry | None = None  # is outdated, and stays the first entry
        self.remark = ""  # what the user should know about the file that was found
        self._path = path
        self._pending: deque[tuple[Entry, int]] = deque()  # each with the length of its line
        self._end = 0  # of what has been replayed or written
        self._header = f"dfjx journal {VERSION} {surface}\n"
        if not fresh and path.exists():
            self._read(surface, uncorrected)
        if not self._pending:
            text = self._header + (_line(self.head_start).decode() if self.head_start else "")
            write_text(path, text)
            self._end = len(text)

    @property
    def pending(self) -> int:
        """How many entries wait to be replayed."""
        return len(self._pending)

    @property
    def upcoming(self) -> Iterator[Entry]:
        return (entry for entry, _ in self._pending)

    def replay(self, coordinates: np.ndarray, tolerance: float) -> Entry | None:
        """The next entry, if it answers this request."""
        if self._pending:
            entry = self._pending[0][0]
            stored = np.array(entry.coordinates)
            near = stored.shape == coordinates.shape and np.abs(stored - coordinates).max() < SAME_GEOMETRY
            if near and entry.tolerance <= tolerance:
                return self._take()
        return None

    def append(self, entry: Entry) -> None:
        """Write `entry` after the last one that was used, in place of anything there."""
        self._pending.clear()
        line = _line(entry)
        try:
            with open(self._path, "r+b") as stream:
                stream.seek(self._end)
                stream.truncate()
                stream.write(line)
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise write_failure(self._path, error) from None
        self._end += len(line)

    def _take(self) -> Entry:
        entry, length = self._pending.popleft()
        self._end += length
        return entry

    def _read(self, surface: str, uncorrected: str) -> None:
        with open(self._path, "rb") as stream:
            header = _HEADER.fullmatch(stream.readline(2 * len(self._header)))
            if header and int(header[1]) > VERSION:
                raise InputError(
                    f"{self._path}: its format, version {int(header[1])}, needs a newer dfjx. "
                    "Upgrade, or start over with --fresh."
                )
            if header is None:
                self.remark = "is damaged, so the search starts over"
            elif header[2].decode() not in (surface, uncorrected or surface):
                self.remark = "belongs to another geometry or method, so the search starts over"
            elif header[2].decode() != surface:
                self.remark = "holds energies of this method from before it was corrected, which are not used"
                self.head_start = _end_of_first_search(filter(None, takewhile(bool, map(_decoded, stream))))
            else:
                self._end = len(header[0])
                for line in stream:
                    if (entry := _decoded(line)) is None:
                        if line.endswith(b"\n"):  # a kill may cut the last line short, which is no damage
                            self.remark = f"is damaged, so only its first {self.pending} gradients are used"
                        break
                    self._pending.append((entry, len(line)))
        if self._pending and self._pending[0][0].outdated:
            self.head_start = self._take()
        # What stopped the run gets a new try.
        while self._pending and self._pending[-1][0].gradient is None and self._pending[-1][0].tolerance:
            self._pending.pop()


def _end_of_first_search(entries: Iterable[Entry]) -> Entry | None:
    """Only that one is sure to have set out from the job's geometry."""
    steps = list(takewhile(lambda entry: entry.search, islice(entries, 1, None)))
    last = next((entry for entry in reversed(steps) if entry.gradient), None)
    return last and Entry(last.coordinates, last.tolerance, search=last.search, outdated=True)


def _line(entry: Entry) -> bytes:
    body = msgspec.json.encode(entry)
    return b"%08x %s\n" % (zlib.crc32(body), body)


def _decoded(line: bytes) -> Entry | None:
    checksum, _, body = line.rstrip(b"\r\n").partition(b" ")
    if not line.endswith(b"\n") or checksum != b"%08x" % zlib.crc32(body):
        return None
    try:
        entry = msgspec.json.decode(body, type=Entry)
    except msgspec.DecodeError:
        return None
    return entry if entry.gradient is None or len(entry.gradient) == len(entry.coordinates) else None
