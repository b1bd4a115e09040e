"""From the paths on the command line to a list of jobs, each with the names that it could go by."""

import os
import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from dfjx.batch.frames import frames_or_problems
from dfjx.errors import InputError
from dfjx.job import JOB_SUFFIXES, Frame, is_geometry_file
from dfjx.job.digests import digest
from dfjx.output.paths import LOG, LONGEST_NAME, STAGES
from dfjx.workflow.ledger.records import name_key, read_record

# The geometry files that tasks write, which a folder or `*.xyz` would bring back as jobs on a second run.
_PRODUCT = re.compile(
    r"(.+)\.(?:opt|displaced|trajectory|top|path|forward|reverse|conformers)(?:\.new)*\.xyz", re.DOTALL
)
# Job "a" writes a.qcschema.json, which would also be the result of a job "a.qcschema".
_TAKEN_ENDING = re.compile(r"\.(qcschema|modes|new)$", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    path: Path
    folder: Path  # for the results; absolute
    shares_name: bool  # with another file whose results go to the same folder
    frame: Frame | None = None  # if it is a geometry file
    number: int = 0  # from 1, in a file of several geometries
    problem: str = ""  # why it cannot be read

    @property
    def origin(self) -> str:
        return os.path.relpath(_located(self.path), self.folder)

    @property
    def names(self) -> list[str]:
        """The stem, then with the folder's name or the extension, then with a digest of the path."""
        path = _located(self.path)
        stem = _TAKEN_ENDING.sub(r"-\1", path.stem)
        ending = f"-{self.number:04d}" if self.number else ""
        in_place = path.parent == self.folder
        qualified = f"{stem}-{path.suffix[1:]}" if in_place else f"{path.parent.name}-{stem}"
        names = [qualified, stem] if self.shares_name else [stem, qualified]
        names.insert(2 - self.shares_name, f"{stem[:40]}-{digest(os.fsencode(self.origin))[:8]}")
        return [name + ending for name in names if len(os.fsencode(name + ending)) <= LONGEST_NAME]


@dataclass(frozen=True)
class Listing:
    files: list[Path]
    passed_over: list[Path]  # geometry files in folders that have job files
    products: list[Path]  # geometry files that these very jobs wrote


def list_files(
    paths: Sequence[Path], out: Path | None, geometries_only: bool, others: Iterable[Path]
) -> Listing:
    """The files meant by `paths`, each once and in a fixed order. `others` are not jobs."""
    named: dict[Path, Path] = {}
    found: dict[Path, Path] = {}
    passed_over: list[Path] = []
    excluded = {_located(path) for path in others}
    for path in paths:
        if not os.path.isdir(path):
            named.setdefault(_located(path), path)
            continue
        content = [file for file in _walk(path, out) if _located(file) not in excluded]
        jobs = [file for file in content if file.suffix.lower() in JOB_SUFFIXES and not geometries_only]
        geometries = [file for file in content if is_geometry_file(file)]
        if not (jobs or geometries):
            kinds = "geometry files" if geometries_only else "job files (.yaml) or geometry files"
            raise InputError(f"{path}: this folder has no {kinds}. Name the files, or another folder.")
        passed_over += [file for file in geometries if jobs and not _PRODUCT.fullmatch(file.name)]
        found |= {_located(file): file for file in jobs or geometries}
    files = {place: path for place, path in (found | named).items() if place not in excluded}
    stems = {place.parent / place.stem for place in files}
    products = {place for place in files if _is_product(place, files, stems)}
    return Listing([files[place] for place in sorted(files.keys() - products)], passed_over, sorted(products))


def expand(files: Sequence[Path], out: Path | None) -> Iterator[Source]:
    """One source a job file and one a frame."""
    folders = [Path(os.path.realpath(out or path.parent)) for path in files]
    keys = [(folder, name_key(path.stem)) for folder, path in zip(folders, files, strict=True)]
    counts = Counter(keys)
    for path, key in zip(files, keys, strict=True):
        source = Source(path, key[0], counts[key] > 1)
        if not is_geometry_file(path):
            yield source
            continue
        frames = frames_or_problems(path)
        for number, frame in enumerate(frames, 1):
            one = replace(source, number=number if len(frames) > 1 else 0)
            yield replace(one, problem=frame) if isinstance(frame, str) else replace(one, frame=frame)


def _located(path: Path) -> Path:
    """One spelling for a file. A link to a file stays a job of its own, as it is for `dfjx run`."""
    return Path(os.path.realpath(path.parent), path.name)


def _walk(top: Path, out: Path | None) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot list this folder: {error.strerror}.")

    results = out and os.path.realpath(out)
    for folder, subfolders, names in os.walk(top, onerror=refuse):
        subfolders[:] = [
            name
            for name in subfolders
            if not (name.startswith(".") or name.endswith(STAGES))
            and os.path.realpath(os.path.join(folder, name)) != results
        ]
        yield from (Path(folder, name) for name in names if not name.startswith("."))


def _is_product(place: Path, files: Container[Path], stems: Container[Path]) -> bool:
    """Whether an earlier run of one of `files` wrote this geometry."""
    product = _PRODUCT.fullmatch(place.name)
    if product is None or not os.path.lexists(place.with_name(product[1] + LOG)):
        return False
    record = read_record(place.parent, product[1])
    if record is None:  # then it was `dfjx run`
        return place.with_name(product[1]) in stems
    return Path(os.path.normpath(place.parent / record.source)) in files
