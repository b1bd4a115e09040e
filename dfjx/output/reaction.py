"""The last lines of a reaction's report, from the key `reaction` of its result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dfjx.output.conformers import in_brief
from dfjx.output.log import Log
from dfjx.output.profile import SYMBOLS, table
from dfjx.wording import molar, standard_state

# For each kind of energy, the keys for the barrier and for the whole reaction.
REACTION_KEYS = {
    "energy": ("barrier", "reaction_energy"),
    "enthalpy": ("enthalpy_barrier", "reaction_enthalpy"),
    "free_energy": ("free_energy_barrier", "reaction_free_energy"),
}
DIFFUSION_LIMIT = 1e10  # L/(mol s) in a common solvent; collisions in a gas are some ten times as frequent
LONGEST_LABEL = 32  # a longer SMILES string stands on a line of its own only

View = Mapping[str, Any]  # the numbers for the ends as given, or for their separated molecules


def decisive_view(reaction: View) -> View:
    """The barrier runs from the separated molecules, unless their complex is lower in free energy."""
    apart = reaction.get("separated", reaction)
    return reaction if reaction.get("free_energy_barrier", 0) > apart.get("free_energy_barrier", 0) else apart


def label(words: str, smiles: str | None) -> str:
    is_apt = smiles and len(smiles) <= LONGEST_LABEL and not words.endswith("complex")
    return smiles.replace(".", " + ") if smiles and is_apt else words


def species(view: View, end: str) -> str:
    return label(view[end], view.get(f"{end}_smiles"))


def show(log: Log, document: Mapping[str, Any], saddle_file: str) -> None:
    reaction, symbols = document["reaction"], document["geometry"]["symbols"]
    places = np.array(document["geometry"]["coordinates"]) if "barrier" in reaction else None
    for end in ("reactant", "product"):
        if smiles := reaction.get(f"{end}_smiles"):
            log.field(end.capitalize(), smiles)
    for fate in ("formed", "broken"):
        if bonds := reaction.get(fate):
            log.field(
                f"Bonds {fate}", _bonds(symbols, bonds, places) + " at the saddle" * (places is not None)
            )
    if "barrier" in reaction:
        log.field("Transition state", f"{-document['frequencies'][0]:.0f}i cm⁻¹{saddle_file}")
        log.field(
            "Its path", "joins the given ends" if reaction["connected"] else "DOES NOT join the given ends"
        )
    for n, (name, found) in enumerate(reaction.get("ensembles", {}).items()):
        log.field("Conformers" * (n == 0), f"{name}: {in_brief(found)}")
    for route in reaction.get("other_routes", ()):
        above = route["above_lowest"]
        verdict = route["problem"] if above is None else f"{molar(above)} higher"
        changes = [f"{_bonds(symbols, route[fate])} {fate}" for fate in ("formed", "broken") if route[fate]]
        log.field("Another matching", f"{'; '.join(changes)}: {verdict}")
    views = [view for view in (reaction.get("separated"), reaction) if view and "reactant" in view]
    rows = {}
    for kind in (0, 1):
        for view in views:
            name = (
                f"{species(view, 'reactant')} -> {species(view, 'product') if kind else 'transition state'}"
            )
            if all(keys[kind] in view for keys in REACTION_KEYS.values()):
                rows[name] = {energy: view[keys[kind]] for energy, keys in REACTION_KEYS.items()}
    if not rows:
        return
    log.field("Standard state", standard_state(reaction))
    for line in table(list(rows.items()), list(SYMBOLS)):
        log.line(line)
    if "tunnelling_factor" in reaction:
        factor = reaction["tunnelling_factor"] or float("inf")
        log.field("Tunnelling", f"κ = {factor:.3g} by {reaction['tunnelling'].title()}, which k includes")
    effects = zip(
        document["job"]["reaction"].get("isotope_effects", ()),
        reaction.get("isotope_effects", ()),
        strict=False,
    )
    for labels, effect in effects:
        where = ", ".join(f"{isotope} at atom {atom}" for atom, isotope in labels.items())
        log.field("Isotope effect", f"{effect or float('nan'):.4f} for {where}")
    if reaction["connected"]:
        _rate(log, views[0])
        if (bound := decisive_view(reaction)) is not views[0]:
            depth = bound["free_energy_barrier"] - views[0]["free_energy_barrier"]
            log.line(f"  But the reactants are bound, by {molar(depth)} in free energy, so that:")
            _rate(log, bound)


def _rate(log: Log, view: View) -> None:
    rate, order, barrier = view["rate_constant"], view["molecularity"] - 1, view["free_energy_barrier"]
    unit = {0: "1/s", 1: "L/(mol s)"}.get(order, f"(L/mol)^{order}/s")
    is_capped = rate is None or barrier < 0 or (order == 1 and rate > DIFFUSION_LIMIT)
    eyring = "too fast for Eyring's equation" if is_capped else f"Eyring's k = {rate:.2e} {unit}"
    log.line(f"  ΔG‡ = {molar(barrier)} from {species(view, 'reactant')}; {eyring}")


def _bonds(symbols: Sequence[str], bonds: Sequence[Sequence[int]], places: np.ndarray | None = None) -> str:
    names = []
    for a, b in bonds:
        length = "" if places is None else f" {np.linalg.norm(places[a - 1] - places[b - 1]):.2f} Å"
        names.append(f"{symbols[a - 1]}{a}-{symbols[b - 1]}{b}{length}")
    return ", ".join(names)
