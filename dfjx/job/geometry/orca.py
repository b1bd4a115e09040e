"""The coordinate blocks of ORCA's input: `* xyz`, `* int` and `* gzmt`."""

import re
from collections.abc import Iterator
from itertools import takewhile

from dfjx.job.geometry.atom_lines import fields, is_dummy, make_atom
from dfjx.job.geometry.frame import Atom, Frame, Line, check_length
from dfjx.job.geometry.zmatrix import read_zmatrix
from dfjx.job.text import to_integer

OPENING = r"(?im)^[ \t]*(?:\*[ \t]*(xyz|int|internal|gzmt|xyzfile|gzmtfile|pdbfile)\b(.*)|%coords\b)"


def read_orca(lines: list[Line]) -> Iterator[Frame]:
    keywords = [line.text.partition("#")[0].lower() for line in lines if line.text.lstrip().startswith("!")]
    in_bohr = any(re.search(r"\bbohrs\b", each) for each in keywords)
    for index, line in enumerate(lines):
        if not (opening := re.match(OPENING, line.text)):
            continue
        if opening[1] is None:
            raise line.error("dfjx does not read %coords blocks. Use `* xyz charge multiplicity`.")
        kind = opening[1].lower()
        if kind.endswith("file"):
            raise line.error(
                "the atoms are in another file. Give that one, with its charge and multiplicity."
            )
        state = [to_integer(word) for word in opening[2].partition("#")[0].split()]
        if len(state) != 2 or None in state:
            raise line.error(f"the charge or multiplicity is missing. Write, for example, `* {kind} 0 1`.")
        rest = lines[index + 1 :]
        body = list(takewhile(lambda each: "*" not in each.text.partition("#")[0], rest))
        if len(body) == len(rest):
            raise line.error("this block is never closed. End it with `*`, and check that the file is whole.")
        check_length(body)
        closing = rest[len(body)]
        if closing.text.partition("#")[0].partition("*")[2].strip("* \t"):
            raise closing.error("there is text after the `*` that closes the block. Give one atom a line.")
        body.append(closing._replace(text=closing.text.partition("*")[0]))
        # A dollar sign freezes the coordinate before it.
        rows = [
            (each, words)
            for each in body
            if (words := fields(each._replace(text=each.text.replace("$", ""))))
        ]
        extras = [each for each, words in rows if "$" in each.text or (kind == "xyz" and len(words) > 4)]
        yield Frame(
            line.source,
            _cartesian(rows)
            if kind == "xyz"
            else read_zmatrix(_as_zmatrix(rows) if "int" in kind else rows, {}),
            units="bohr" if in_bohr else "angstrom" if keywords else None,
            charge=state[0],
            multiplicity=state[1],
            has_method=bool(keywords),
            warnings=tuple(f"{each.place}: settings of single atoms are ignored." for each in extras[:1]),
        )


def _cartesian(rows: list[tuple[Line, list[str]]]) -> tuple[Atom, ...]:
    for line, words in rows:
        if words[0].upper() == "Q" or words[0].endswith(">"):
            raise line.error("dfjx has no point charges or embedding potentials. Remove this line.")
    return tuple(make_atom(line, words[0], words[1:]) for line, words in rows if not is_dummy(words[0]))


def _as_zmatrix(rows: list[tuple[Line, list[str]]]) -> list[tuple[Line, list[str]]]:
    """From "symbol i j k distance angle dihedral", with zeros for what the first atoms lack."""
    converted = []
    for index, (line, words) in enumerate(rows):
        if len(words) != 7:
            raise line.error(
                'a line of `* int` has seven columns. Write "symbol i j k distance angle dihedral".'
            )
        pairs = [
            word for column in range(1, 1 + min(index, 3)) for word in (words[column], words[column + 3])
        ]
        converted.append((line, [words[0], *pairs]))
    return converted
