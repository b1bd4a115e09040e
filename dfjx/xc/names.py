"""From the name that a user types to a functional."""

import re
from dataclasses import replace

from dfjx.errors import InputError
from dfjx.xc.catalogue import CATALOGUE
from dfjx.xc.functional import LAPLACIAN_LEVEL, Functional


def _key(name: str) -> str:
    return re.sub(r"[-_/\s]", "", name.lower())


_BY_KEY = {_key(alias): name for name, entry in CATALOGUE.items() for alias in (name, *entry.aliases.split())}


def resolve_functional(name: str) -> Functional:
    key = _key(name)
    if key in _BY_KEY:
        entry = CATALOGUE[known := _BY_KEY[key]]
        parts = tuple(entry.parts.split("+"))
        return Functional(known, parts, entry.family, entry.family == "laplacian", entry.parent or known)
    if key.startswith("ll") and (parent := resolve_functional(key[2:])).needs_tau:
        name = LAPLACIAN_LEVEL + parent.name
        return replace(parent, name=name, family="laplacian", needs_laplacian=True, translated=True)
    raise InputError(f"Unknown functional {name!r}. `dfjx info` lists those on offer.")


def listed_functionals() -> tuple[Functional, ...]:
    """Those with everyday names, in the order of their families."""
    listed = [resolve_functional(name) for name in ("LL-TPSS", *CATALOGUE)]
    return tuple(sorted(listed, key=lambda f: ("lda", "gga", "laplacian", "tau").index(f.family)))
