"""From the name that a user types to a functional."""

import re
import unicodedata
from dataclasses import replace
from typing import get_args

from dfjx.errors import InputError
from dfjx.xc.catalogue import CATALOGUE, SPELLING_WARNINGS
from dfjx.xc.functional import LAPLACIAN_LEVEL, Family, Functional
from dfjx.xc.libxc import LibxcFunctional, libxc_functional, libxc_numbers
from dfjx.xc.refusals import libxc_names_ending_in, reason_against_name, reason_against_part

LONGEST_NAME = 200  # far above any list of libxc names


def _plain(name: str) -> str:
    """Undo typesetting: superscripts, dashes and Greek letters."""
    if len(name) > LONGEST_NAME:
        raise InputError(f"A functional's name has at most {LONGEST_NAME} characters; this has {len(name)}.")
    text = unicodedata.normalize("NFKC", name).replace("\N{GREEK SMALL LETTER OMEGA}", "w")
    return re.sub("[\N{HYPHEN}-\N{HORIZONTAL BAR}\N{MINUS SIGN}]", "-", text).strip()


def _key(name: str) -> str:
    return re.sub(r"[-_/\s]", "", name.lower())


_BY_KEY = {_key(alias): name for name, entry in CATALOGUE.items() for alias in (name, *entry.aliases.split())}
_BY_PARTS = {frozenset(entry.parts.split("+")): name for name, entry in CATALOGUE.items()}
_WARNINGS = {_key(alias): (f"{alias} {text}",) for alias, text in SPELLING_WARNINGS.items()}
# Halves of "exchange,correlation" whose libxc names do not follow from them.
_HALVES = {
    "x": {"lda": "lda_x", "slater": "lda_x", "s": "lda_x", "b": "gga_x_b88", "revpbe": "gga_x_pbe_r"},
    "c": {"vwn5": "lda_c_vwn", "pw92": "lda_c_pw"},
}
_B97_D = "gga_xc_b97_d"
_DISPERSION_SUFFIX = re.compile(r"(.*?[^-+_\s])(?:[-+\s]+g?|(?=d[34]))(d(?:[234][-\w\s()]*)?)", re.IGNORECASE)


def split_dispersion(name: str) -> tuple[str, str | None]:
    """Split "PBE-D3(BJ)" into ("PBE", "d3bj"). The second item is "d3bj", "d4", or None without a suffix."""
    match = _DISPERSION_SUFFIX.fullmatch(name := _plain(name))
    if match is None or _key(name) == "b97d":
        return name, None
    base, kind = match[1], re.sub(r"[()]", "", _key(match[2]))
    if _key(base) in ("b97", "b97d"):  # on its own, B97 is a hybrid
        base = _B97_D
    if kind in ("d3bj", "d4"):
        return base, kind
    resolve_functional(base)  # a fault in the functional itself is the more useful message
    problem = (
        "means zero damping, which dfjx does not have" if kind == "d3" else "is not a model that dfjx has"
    )
    raise InputError(
        f"Functional {name!r}: the dispersion correction {match[2]} {problem}. "
        f"Write {match[1]}-D3(BJ) for Becke-Johnson damping, or {match[1]}-D4."
    )


def resolve_functional(name: str) -> Functional:
    """An everyday name, a list of libxc names, or either after LL-. Raises InputError for anything else."""
    name = _plain(name)
    if (key := _key(name)) in _BY_KEY:
        return replace(_listed(_BY_KEY[key]), warnings=_WARNINGS.get(key, ()))
    base, dispersion = split_dispersion(name)
    if dispersion:
        raise InputError(f"Write {name!r} as `functional: {base}` and `dispersion: {dispersion}`.")
    if match := re.fullmatch(r"ll[-_\s]*(\w.*)", name, re.IGNORECASE):
        return _translated(resolve_functional(match[1]))
    if "vv10" not in key and re.search(r"[,+*]|^(xc_)?(hyb_)?(lda|m?gga)_", name, re.IGNORECASE):
        return _from_libxc(name)
    if reason := reason_against_name(key):
        raise InputError(f"Functional {name!r} {reason}")
    raise _unknown(name, libxc_names_ending_in(key) or _close_everyday_names(key))


def listed_functionals() -> tuple[Functional, ...]:
    """Those with everyday names, in the order of their families."""
    listed = [_translated(_listed("TPSS")), *map(_listed, CATALOGUE)]
    return tuple(sorted(listed, key=lambda functional: get_args(Family).index(functional.family)))


def _listed(name: str) -> Functional:
    entry = CATALOGUE[name]
    parts = tuple(entry.parts.split("+"))
    return Functional(name, parts, entry.family, entry.family == "laplacian", entry.parent or name)


def _translated(parent: Functional) -> Functional:
    if not parent.needs_tau:
        raise InputError(
            f"{LAPLACIAN_LEVEL} replaces the kinetic energy density, which {parent.name} does not use. "
            f"Write {parent.name}, or put {LAPLACIAN_LEVEL} before a functional such as TPSS."
        )
    name = LAPLACIAN_LEVEL + parent.name
    return replace(parent, name=name, family="laplacian", needs_laplacian=True, translated=True)


def _from_libxc(text: str) -> Functional:
    if "*" in text:
        raise InputError(
            f"Functional {text!r}: parts cannot have weights. Join libxc names with + or a comma."
        )
    words = re.split(r"\s*[,+]\s*|\s+", text)
    if not all(words):
        raise InputError(f"Functional {text!r} has an empty part. Write both, as in gga_x_b88+gga_c_lyp.")
    # Only in PySCF's form "exchange,correlation" does the position say what a short name means.
    roles = ["x", "c"] if len(words) == 2 and "," in text else [""] * len(words)
    parts = [_part(word, role) for word, role in zip(words, roles, strict=True)]
    warnings = _check_sum(text, parts)
    names = tuple(part.name for part in sorted(parts, key=lambda part: part.kind == "correlation"))
    if frozenset(names) in _BY_PARTS:
        return _listed(_BY_PARTS[frozenset(names)])
    needs_laplacian = any(part.needs_laplacian for part in parts)
    family: Family = "gga" if any(part.needs_gradient for part in parts) else "lda"
    if any(part.needs_tau for part in parts):
        family = "tau"
    elif needs_laplacian:
        family = "laplacian"
    name = "+".join(names)
    return Functional(
        name, names, family, needs_laplacian, "B97-D" if name == _B97_D else name, False, warnings
    )


def _part(word: str, role: str) -> LibxcFunctional:
    name, key = word.lower().removeprefix("xc_").replace("-", "_"), _key(word)
    if name not in libxc_numbers():
        candidates = [known for known in libxc_names_ending_in(key) if f"_{role}_" in known]
        if key in _HALVES.get(role, {}):
            name = _HALVES[role][key]
        elif len(candidates) == 1 and key != "vwn3":
            name = candidates[0]
        elif not candidates and key not in _BY_KEY and (reason := reason_against_name(key)):
            raise InputError(f"Functional {word!r} {reason}")
        else:
            raise _unknown(
                word, candidates or libxc_names_ending_in(key) or _close(name, list(libxc_numbers()))
            )
    part = libxc_functional(name)
    if reason := reason_against_part(part):
        raise InputError(f"Functional {word!r} {reason}")
    return part


def _check_sum(text: str, parts: list[LibxcFunctional]) -> tuple[str, ...]:
    """Refuse what counts a term twice, and return warnings about what leaves one out."""
    warnings = []
    for term in ("exchange", "correlation"):
        count = sum(term in part.kind for part in parts)
        if count > 1:
            raise InputError(f"Functional {text!r} counts {term} {count} times. Keep one {term} part.")
        if count == 0:
            warnings.append(f"Functional {text!r} has no {term} part. If that is not meant, add one with +.")
    for part in parts:
        if part.name.endswith("_d") and part.name != _B97_D:
            warnings.append(f"{part.name} was fitted together with the D2 correction, which is not included.")
    return tuple(warnings)


def _close(word: str, known: list[str]) -> list[str]:
    import difflib  # only on the way to an error

    return difflib.get_close_matches(word, known, n=3, cutoff=0.6)


def _close_everyday_names(key: str) -> list[str]:
    names = _BY_KEY | {"lltpss": "LL-TPSS"}
    return list(dict.fromkeys(names[close] for close in _close(key, list(names))))


def _unknown(name: str, suggestions: list[str]) -> InputError:
    hint = f" Did you mean {' or '.join(suggestions)}?" if suggestions else ""
    return InputError(f"Unknown functional {name!r}.{hint} `dfjx info` lists those on offer.")
