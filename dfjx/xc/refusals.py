"""The functionals that dfjx could run only with a part missing, and why."""

import re

from dfjx.xc.libxc import LibxcFunctional, libxc_functional, libxc_numbers

_SEMI_LOCAL = "Choose a semi-local functional such as PBE, TPSS or r2SCAN."
HYBRID = f"needs exact (Hartree-Fock) exchange, which dfjx does not have. {_SEMI_LOCAL}"
NON_LOCAL = (
    "needs non-local correlation, which dfjx does not have. "
    "Choose a semi-local functional with `dispersion: d3bj` or `dispersion: d4`."
)
COMPOSITE = f"is a composite method, with its own basis and corrections, which dfjx lacks. {_SEMI_LOCAL}"
SHORT_RANGE = f"is the short-range part of a range-separated functional. {_SEMI_LOCAL}"

# Matched against the whole name in lower case, without hyphens. libxc's own names are recognised too.
_REASONS = {
    r".*3c": COMPOSITE,
    r".*(vv10|vdw).*|b97mv|.+nl": NON_LOCAL,
    r"[ru]?(o?hf|mp2)|hartreefock|(lc|cam|w(b97|pbe)|hse|(rev)?dsd|b2|xyg|pwpb95|[ru]?b3|apf).*"
    r"|(rev)?(pbe|tpss|r2scan|scan)(0|0dh|02|qidh|h)|pbe1pbe|bhlyp|bhhlyp": HYBRID,
    r"b97d": "includes the D2 correction, which dfjx does not have. Its successor is B97-D3(BJ).",
    r"s?vwn3": "is VWN's RPA fit in Gaussian and another fit in libxc. Write SVWN-RPA or lda_x+lda_c_vwn_3.",
}
_SHORT_RANGE_PARTS = r"_(erf|yukawa|hjs|wpbeh|ityh|sfat|lypr|pmgb06)(_|$)"


def reason_against_name(key: str) -> str | None:
    """For an everyday name that is not in the catalogue, in lower case and without hyphens."""
    for pattern, reason in _REASONS.items():
        if re.fullmatch(pattern, key):
            return reason
    for name in libxc_names_ending_in(key):
        if (part := libxc_functional(name)).kind != "correlation" and (found := reason_against_part(part)):
            return found
    return None


def libxc_names_ending_in(key: str) -> list[str]:
    """Those that read `key` after their family and kind, as hyb_gga_xc_b3lyp reads b3lyp."""
    return [name for name in libxc_numbers() if re.sub(r"^(hyb_)?\w+?_(x|c|xc|k)_|_", "", name) == key]


def reason_against_part(part: LibxcFunctional) -> str | None:
    if part.is_hybrid:
        return HYBRID
    if part.is_non_local or "vdw" in part.name:
        return NON_LOCAL
    if part.name.endswith("_3c"):
        return COMPOSITE
    if re.search(_SHORT_RANGE_PARTS, part.name):
        return SHORT_RANGE
    if part.kind == "kinetic":
        return f"is a kinetic energy functional, not one of exchange and correlation. {_SEMI_LOCAL}"
    if not part.is_three_dimensional:
        return f"is for electrons in one or two dimensions. {_SEMI_LOCAL}"
    if not part.has_energy_and_potential:
        return f"is a model potential, which has no energy. {_SEMI_LOCAL}"
    return None
