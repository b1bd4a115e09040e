"""XYZ files: plain, extended and QM9, with or without the count and title lines, of one frame or many."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from msgspec.structs import replace

from dfjx.job.geometry.atom_lines import element_of, fields, looks_like_atom, make_atom, read_atoms
from dfjx.job.geometry.frame import Atom, Frame, Line, check_length
from dfjx.job.limits import MAX_ATOMS
from dfjx.job.problems import quoted
from dfjx.job.settings import Units
from dfjx.job.text import to_integer

COUNT = re.compile(r'[\s"]*(\d{1,9})(?:\s+([a-z]+))?[\s,;"]*(?:#.*)?', re.IGNORECASE)
_UNITS: dict[str, Units] = {"au": "bohr", "bohr": "bohr", "ang": "angstrom", "angstrom": "angstrom"}
_QM9_FOOTER_LINES = 3  # frequencies, SMILES and InChI
_COLUMN_NAMES = r"(?i)\W*([a-z]+\W+){0,3}x\b.*\by\b.*\bz\b.*"


def read_xyz(lines: list[Line]) -> Iterator[Frame]:
    start = _next_content(lines, 0)
    if start == len(lines) or not COUNT.fullmatch(lines[start].text):
        yield _bare_frame(lines)
        return
    while start < len(lines):
        frame, start = _counted_frame(lines, start)
        yield frame


def _is_blank(line: Line) -> bool:
    return line.text.lstrip(' \t\f,;"')[:1] in ("", "#", "!")


def _next_content(lines: list[Line], start: int) -> int:
    return next((index for index in range(start, len(lines)) if not _is_blank(lines[index])), len(lines))


def _bare_frame(lines: list[Line]) -> Frame:
    """Atoms without a count, perhaps below a title or a line with charge and multiplicity."""
    rows = [line for line in lines if not _is_blank(line)]
    check_length(rows[2:])
    # A first line that may be a damaged atom must not pass for a title.
    titles: list[Line] = []
    while len(rows) > 1 and len(titles) < 2 and _is_surely_title(rows[0], first=not titles):
        titles.append(rows.pop(0))
    for line in rows:
        if COUNT.fullmatch(line.text):
            raise line.error("an atom count stands among the atoms. Start each frame with its count.")
    frame = Frame(lines[0].source, read_atoms(rows))
    for title in reversed(titles):
        frame = _with_title(frame, title)
    return frame


def _is_surely_title(line: Line, first: bool) -> bool:
    label, *rest = line.text.replace(",", " ").replace(";", " ").replace('"', " ").split() or [""]
    if _charge_and_multiplicity(line.text):
        return True
    numbers = sum(bool(re.match(r"[-+]?\.?\d", word)) for word in rest)
    is_formula = re.fullmatch(r"[A-Z][a-z]?\d+[A-Z]\w*", label) and len(rest) != 3
    if element_of(label) and not is_formula:
        return False
    says_state = _title_value(line, "charge|multiplicity|mult")
    return bool(re.fullmatch(_COLUMN_NAMES, line.text[:200]) or (first and (numbers < 2 or says_state)))


def _counted_frame(lines: list[Line], start: int) -> tuple[Frame, int]:
    """The frame whose count is at `start`, and where the next one starts."""
    header = lines[start]
    match = COUNT.fullmatch(header.text)
    assert match is not None
    count = int(match[1])
    if not 0 < count <= MAX_ATOMS:
        raise header.error(f"the atom count is {count}. It must be between 1 and {MAX_ATOMS}.")
    title = lines[start + 1] if start + 1 < len(lines) else header._replace(text="")
    end = start + 2
    while end < len(lines) and not COUNT.fullmatch(lines[end].text):
        end += 1
    body = [line for line in lines[start + 2 : end] if not _is_blank(line)]
    if len(body) > _QM9_FOOTER_LINES and body[-1].text.lstrip().startswith("InChI="):
        body = body[:-_QM9_FOOTER_LINES] + list(filter(looks_like_atom, body[-_QM9_FOOTER_LINES:]))
    if looks_like_atom(title) and len(body) < count:
        body, title = [title, *body], title._replace(text="")
    elif len(body) > count and _is_blank(title) and _is_surely_title(body[0], first=True):
        title = body.pop(0)  # a double-spaced file
    if len(body) > count and re.fullmatch(_COLUMN_NAMES, body[0].text[:200]):
        del body[0]
    columns = _extended_columns(title)
    doubtful = [title] if len(body) == count and _resembles(title, body[0]) else []
    surplus = [line for line in chain(doubtful, body[count : count + MAX_ATOMS]) if _may_be_atom(line)]
    if len(body) < count or surplus:
        found = min(count, len(body)) + len(surplus)
        raise header.error(
            f"the atom count is {count}, but {found} lines with atoms follow. "
            "Correct the count, or check that the file is whole."
        )
    atoms = _extended_atoms(body[:count], *columns) if columns else read_atoms(body[:count])
    if len(atoms) != count:
        raise header.error(f"the atom count is {count}, but {len(atoms)} atoms follow. Give one atom a line.")
    frame = Frame(header.source, atoms, units=_UNITS.get((match[2] or "").lower()))
    if ignored := body[count:]:
        frame = replace(frame, warnings=(f"{ignored[0].place}: the text after the last atom is ignored.",))
    return _with_title(frame, title), end


def _resembles(title: Line, atom: Line) -> bool:
    """Whether what should be the title is rather an atom that the count leaves out."""
    return looks_like_atom(title) and len(title.text.split()) == len(atom.text.split())


def _may_be_atom(line: Line) -> bool:
    label, *rest = line.text.replace(",", " ").replace(";", " ").split() or [""]
    starts_with_element = not label[:1].isdigit() and element_of(label) is not None
    return looks_like_atom(line) or (starts_with_element and bool(rest) and rest[0][-1].isdigit())


def _title_value(title: Line, names: str) -> str | None:
    """The value of `name=value` or `name: value`; also of `name value`, for a whole number or a unit."""
    if not any(name in title.text.lower() for name in names.split("|")):
        return None
    loose = r"\s+([-+]?\d+|bohr|angstrom|au)(?![\w.])"
    pattern = rf"""(?i)(?<![\w.-])(?:{names})(?:\s*[=:]\s*(?:"([^"]*)"|([^\s,;|)]+))|{loose})"""
    match = re.search(pattern, title.text)
    return (match[1] or match[2] or match[3]) if match else None


def _extended_columns(title: Line) -> tuple[int, int] | None:
    """Where extended XYZ puts the element and x."""
    parts = (_title_value(title, "properties") or "").lower().split(":")
    if len(parts) < 3:
        return None
    starts, column = {}, 0
    for name, width in zip(parts[::3], parts[2::3], strict=False):
        starts[name] = column
        column += max(to_integer(width) or 1, 1)
    element = starts.get("species", starts.get("z", starts.get("numbers")))
    position = starts.get("pos", starts.get("positions"))
    if element is None or position is None:
        raise title.error("Properties lacks `species` or `pos`. Name the columns of elements and positions.")
    return element, position


def _extended_atoms(lines: list[Line], element: int, x: int) -> tuple[Atom, ...]:
    rows = ((line, fields(line)) for line in lines)
    return tuple(make_atom(line, next(islice(words, element, None), ""), words[x:]) for line, words in rows)


def _charge_and_multiplicity(text: str) -> tuple[int, int] | None:
    """Psi4's title "0 1". Larger numbers are more likely those of a frame."""
    match [to_integer(word) if "." not in word else None for word in text.replace(",", " ").split()]:
        case [int(charge), int(multiplicity)] if abs(charge) < 10 and 0 < multiplicity < 20:
            return charge, multiplicity
    return None


def _with_title(frame: Frame, title: Line) -> Frame:
    warnings = list(frame.warnings)
    charge, multiplicity = _charge_and_multiplicity(title.text) or (frame.charge, frame.multiplicity)
    charge = _title_integer(title, "charge|total_charge|chrg", charge, warnings)
    multiplicity = _title_integer(title, "multiplicity|spin_multiplicity|mult", multiplicity, warnings)
    if (
        multiplicity is None
        and (unpaired := _title_integer(title, "uhf|unpaired", None, warnings)) is not None
    ):
        multiplicity = unpaired + 1
    if multiplicity is None and (spin := _title_value(title, "spin")) and to_integer(spin) != 0:
        warnings.append(
            f"{title.place}: spin={quoted(spin)} is ignored, since programs use that word for S, 2S and "
            "2S+1. Write multiplicity= instead, or set `multiplicity` in the job."
        )
    if _title_value(title, "lattice") and "t" in (_title_value(title, "pbc") or "t").lower():
        warnings.append(f"{title.place}: the periodic cell is ignored; dfjx treats the atoms as a molecule.")
    return replace(
        frame,
        title=title.text.strip(),
        units=frame.units or _UNITS.get((_title_value(title, "units|unit") or "").lower()),
        charge=charge,
        multiplicity=multiplicity,
        tentative=True,
        warnings=tuple(warnings),
    )


def _title_integer(title: Line, names: str, default: int | None, warnings: list[str]) -> int | None:
    written = _title_value(title, names)
    if written is None:
        return default
    value = to_integer(written)
    if value is None:
        name = names.partition("|")[0]
        warnings.append(f"{title.place}: the {name} {quoted(written)} is not a whole number, and is ignored.")
    return default if value is None else value
