"""PDB files: ATOM and HETATM records in their fixed columns, one frame for each MODEL."""

import re
from collections.abc import Iterator

from dfjx.job.geometry.atom_lines import element_of, make_atom
from dfjx.job.geometry.frame import Atom, Frame, Line, check_length
from dfjx.job.problems import quoted

ATOM_RECORD = r"(?m)^(?:ATOM|HETATM)[ \t]*\d"
_COORDINATES = r"\d\.\d{3} *-?\d{1,4}\.\d{3} *-?\d{1,4}\.\d{3}"
_OTHER_NUMERIC_RECORDS = ("REMARK", "CRYST", "ORIGX", "SCALE", "MTRIX", "SIGATM", "HEADER", "USER")


def read_pdb(lines: list[Line]) -> Iterator[Frame]:
    title = ""
    records: list[Line] = []
    for line in (*lines, lines[-1]._replace(text="END")):
        if line.text.startswith(("ATOM", "HETATM")):
            records.append(line)
        elif line.text.startswith(("END", "MODEL")) and records:
            yield _frame(records, title)
            records, title = [], ""
        elif line.text.startswith(("TITLE", "COMPND")):
            title = title or line.text[10:].strip()
        elif not line.text.startswith(_OTHER_NUMERIC_RECORDS) and re.search(_COORDINATES, line.text):
            raise line.error("this line has coordinates, but does not start with ATOM or HETATM. Correct it.")


def _frame(records: list[Line], title: str) -> Frame:
    check_length(records)
    atoms = tuple(map(_atom, records))
    locations: dict[str, str] = {}
    for line in records:
        residue, location = line.text[21:27], line.text[16]
        if location != " " and locations.setdefault(residue, location) != location:
            raise line.error("this residue has alternate locations. Keep one of them.")
    charges = [re.fullmatch(r"(\d)([-+])|([-+])(\d)", line.text[78:80]) for line in records]
    stated = [int((match[2] or match[3]) + (match[1] or match[4])) for match in charges if match]
    elements = {atom.number for atom in atoms}
    warnings = []
    if 1 not in elements and elements & {6, 7, 8}:
        warnings.append(
            f"{records[0].source} has no hydrogen atoms, and dfjx adds none. Check that none is missing."
        )
    return Frame(
        records[0].source,
        atoms,
        title,
        "angstrom",
        charge=sum(stated) if stated else None,
        warnings=tuple(warnings),
    )


def _atom(line: Line) -> Atom:
    text = line.text
    columns = [text[start : start + 8] for start in (30, 38, 46)]
    if not all(re.fullmatch(r" *[-+]?\d*\.\d+", column) and len(column) == 8 for column in columns):
        raise line.error(
            f"columns 31 to 54 hold {quoted(text[30:54])}, not x, y and z. PDB has fixed columns: "
            "save the file again, or as XYZ."
        )
    if "ATOM" in text[54:] or "HETATM" in text[54:]:
        raise line.error("there are several atoms on this line. Give one atom a line.")
    symbol = text[76:78].strip()
    label = symbol.capitalize() if symbol.isalpha() else _label_from_name(text[12:16])
    return make_atom(line, label, [column.strip() for column in columns])


def _label_from_name(name: str) -> str:
    """The element is right-aligned in the first two columns: " CA " is a carbon and "CA  " calcium."""
    if not name[0].isalpha():
        return name.strip().lstrip("0123456789")[:1]
    long_hydrogen = name[0] == "H" and name[3] != " "
    return name[:2] if name[1].isalpha() and element_of(name[:2]) and not long_hydrogen else name[0]
