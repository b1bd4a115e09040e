"""The key `reaction.isotope_effects`, as masses."""

import re

from dfjx.job.geometry.isotopes import isotope_mass
from dfjx.job.problems import Key, SettingError, quoted
from dfjx.job.settings import Settings
from dfjx.job.text import to_integer
from dfjx.molecule.molecule import Molecule

_HYDROGEN = {"d": "2h", "t": "3h"}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")


def labelled_masses(settings: Settings, molecule: Molecule) -> tuple[dict[int, float], ...]:
    entries = []
    for number, labels in enumerate(
        settings.reaction.isotope_effects if settings.task == "reaction" else (), 1
    ):
        key = ("reaction", "isotope_effects", str(number))
        entries.append(dict(_label(name, text, molecule, key) for name, text in labels.items()))
        if not labels or len(entries[-1]) < len(labels):
            raise SettingError(key, "name each labelled atom once, as in `{5: 2H, 6: 2H}`.")
    return tuple(entries)


def _label(name: str, text: str, molecule: Molecule, key: Key) -> tuple[int, float]:
    """Written as 13C, C13, C-13 or 13, or as D or T."""
    atom, count = (to_integer(name) or 0) - 1, len(molecule.numbers)
    if not 0 <= atom < count:
        raise SettingError(key, f"there is no atom {quoted(name)}. Atoms are numbered from 1 to {count}.")
    symbol, word = molecule.symbols[atom], text.strip().lower().translate(_SUPERSCRIPTS)
    element = symbol.lower()
    found = re.fullmatch(rf"(\d{{1,3}})-?(?:{element})?|{element}-?(\d{{1,3}})", _HYDROGEN.get(word, word))
    mass = isotope_mass(molecule.numbers[atom], int(found[1] or found[2])) if found else None
    if mass is None:
        raise SettingError(key, f"atom {atom + 1} is {symbol}, and {quoted(text)} is no isotope of that.")
    return atom, mass
