"""Tells the geometry formats apart by their content."""

import re
from collections.abc import Iterator
from itertools import islice

from dfjx.job.geometry import gaussian, molfile, orca, pdb
from dfjx.job.geometry.atom_lines import element_of, is_dummy
from dfjx.job.geometry.frame import Frame, Line
from dfjx.job.geometry.turbomole import read_turbomole
from dfjx.job.geometry.xyz import COUNT, read_xyz

_UNREAD_FORMATS = {
    "@<TRIPOS>": "a MOL2 file",
    "_atom_site": "a CIF file",
    "Entering Gaussian System": "Gaussian's output",
    "O   R   C   A": "ORCA's output",
}


def read_any_format(text: str, lines: list[Line]) -> Iterator[Frame]:
    filled = (line for line in lines if line.text.strip())
    first = next(filled, lines[0])
    if re.search(molfile.MARK, text):
        return molfile.read_molfile(lines)
    if COUNT.fullmatch(first.text):
        return read_xyz(lines)
    for mark, name in _UNREAD_FORMATS.items():
        if mark in text:
            raise first.error(f"this is {name}, which dfjx does not read. Convert it to XYZ.")
    if re.search(r"(?im)^[ \t]*\$coord(?!\S)", text):
        return read_turbomole(lines)
    if re.search(pdb.ATOM_RECORD, text):
        return pdb.read_pdb(lines)
    if re.search(orca.OPENING, text):
        return orca.read_orca(lines)
    content = (line for line in lines if line.text.lstrip()[:1] not in ("", "#", "!"))
    opening = [line.text.replace(",", " ").split() for line in islice(content, 2)]
    if _is_specification(opening):
        return iter([gaussian.read_specification(lines)])
    if _has_route(lines):
        return gaussian.read_gaussian(lines)
    return read_xyz(lines)


def _has_route(lines: list[Line]) -> bool:
    """Whether the text starts as Gaussian's input does, rather than with a comment above plain atoms."""
    starts = (line.text.lstrip()[:1] for line in lines)
    first = next((start for start in starts if start not in ("", "!")), "")
    return first == "%" or (
        first == "#" and any(re.fullmatch(gaussian.CHARGE_AND_MULTIPLICITY, line.text) for line in lines)
    )


def _is_specification(opening: list[list[str]]) -> bool:
    """Whether the first two lines are a charge and multiplicity above an atom, or the head of a Z-matrix."""
    if len(opening) < 2 or not opening[0]:
        return False
    if re.fullmatch(gaussian.CHARGE_AND_MULTIPLICITY, " ".join(opening[0])) and len(opening[0]) != 4:
        return True
    label = opening[0][0]
    return (
        len(opening[0]) == 1 and len(opening[1]) == 3 and (is_dummy(label) or element_of(label) is not None)
    )
