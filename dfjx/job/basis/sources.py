"""From the name, file or block that a job gives to a basis set."""

import re
from functools import cache, lru_cache, partial
from pathlib import Path

from dfjx.errors import InputError
from dfjx.job.basis import exchange
from dfjx.job.basis.element import BasisSet, ElementBasis
from dfjx.job.basis.nwchem import NwchemText
from dfjx.job.basis.pyscf_library import library_element, library_files
from dfjx.job.problems import did_you_mean, quoted
from dfjx.job.text import with_plain_line_ends, without_typography

# Other programs' names, as `name_key` leaves them, and ours.
_ALIASES = {
    **dict.fromkeys(("def2/j", "def2j", "def2jfit", "univjfit", "universaljfit"), "def2universaljfit"),
    **dict.fromkeys(("jfit", "w06", "universal", "def2sv(p)/j", "def2sv(p)jfit"), "def2universaljfit"),
    **dict.fromkeys(("def2/jk", "def2jk", "def2jkfit", "univjkfit", "universaljkfit"), "def2universaljkfit"),
    "jkfit": "def2universaljkfit",
    "def2svpp": "def2sv(p)",  # Gaussian
    "madef2sv(p)": "madef2svpp",
}
_SUFFIXES = {"/j": "jfit", "/jk": "jkfit", "/c": "ri", "rifit": "ri", "(d)": "*", "(d,p)": "**"}
_FITTING_ENDINGS = ("fit", "ri", "weigend", "weigend+etb", "demon", "ahlrichs")
_FILE_SUFFIXES = (".nw", ".nwchem", ".gbs", ".bas", ".basis", ".dat", ".txt", ".json", ".tm", ".mpro")
_FORMAT_MARKS = (
    ("json", r"\A\s*\{"),
    ("turbomole", r"^ *\$(basis|jbas|jkbas|cbas|ecp)\b"),
    ("gamess_us", r"^ *\$data\b"),
    ("gaussian94", r"^ *\*\*\*\*"),
    ("molpro", r"^ *basis *= *\{"),
)


def name_key(name: str) -> str:
    """Names ignore letter case, hyphens, underscores and spaces."""
    return without_typography(name).lower().replace("-", "").replace("_", "").replace(" ", "")


def _library_key(name: str) -> str:
    key = _ALIASES.get(name_key(name), name_key(name))
    for suffix, ours in _SUFFIXES.items():
        if key.endswith(suffix) and library_files(shorter := key.removesuffix(suffix) + ours):
            return shorter
    return key


def is_library_name(name: str) -> bool:
    return bool(library_files(_library_key(name)))


def looks_like_file_name(name: str) -> bool:
    return Path(name).suffix.lower() in _FILE_SUFFIXES or name.startswith((".", "/", "~"))


@lru_cache(maxsize=256)
def named_basis(name: str) -> BasisSet:
    """PySCF's numbers where it has them, and otherwise those of the Basis Set Exchange."""
    key = _library_key(name)
    if library_files(key):
        return BasisSet(name, partial(_named_element, key), key.endswith(_FITTING_ENDINGS))
    if published := _published_names().get(key):
        role = exchange.exchange_catalogue()[published]["role"]
        return BasisSet(name, partial(_named_element, key), role != "orbital")
    remedy = did_you_mean(name, (*exchange.exchange_catalogue(), "def2/J", "def2/JK", "autoaux"))
    raise InputError(
        f"unknown basis set {quoted(name)}.{remedy} Give a name from the Basis Set Exchange, or a file."
    )


def is_universal_fit(name: str) -> str | None:
    """ "jfit" or "jkfit", if the name means one of the two def2 fitting sets."""
    files = library_files(_library_key(name))
    return next((kind for kind in ("jfit", "jkfit") if files == (f"def2-universal-{kind}.dat",)), None)


@cache
def _published_names() -> dict[str, str]:
    names = {_library_key(name): name for name in exchange.exchange_catalogue()}
    return names | {name_key(name): name for name in exchange.exchange_catalogue()}


@cache
def _named_element(key: str, symbol: str) -> ElementBasis | None:
    if found := library_element(key, symbol):
        return found
    published = _published_names().get(key)
    return exchange.exchange_element(published, symbol) if published else None


@lru_cache(maxsize=16)
def basis_from_text(text: str, name: str) -> BasisSet:
    """The content of a file, or a block in the job. The format is told from the content."""
    text = without_typography(with_plain_line_ends(text))
    marked = (form for form, mark in _FORMAT_MARKS if re.search(mark, text, re.IGNORECASE | re.MULTILINE))
    if format_name := next(marked, None):
        parsed = exchange.parse_format(text, format_name)
        return BasisSet(name, cache(partial(exchange.converted, parsed)), from_file=True)
    return BasisSet(name, cache(partial(_nwchem_element, NwchemText(text))), from_file=True)


def _nwchem_element(text: NwchemText, symbol: str) -> ElementBasis | None:
    functions = text.element(symbol)
    return functions and ElementBasis(functions, text.cartesian)
