"""The error of each reaction energy, in three panels of growing scale."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from reaction_set import REFERENCE, Reaction

# For each panel: the label of a series, and the two methods whose difference it shows.
PANELS = {
    "Scheme: against df-j": [
        ("PBE df-jx, JFIT", "PBE df-jx JFIT", "PBE df-j JFIT"),
        ("PBE df-jx, JKFIT", "PBE df-jx JKFIT", "PBE df-j JKFIT"),
        ("LL-TPSS df-jx, JFIT", "LL-TPSS df-jx JFIT", "LL-TPSS df-j JFIT"),
        ("LL-TPSS df-jx, JKFIT", "LL-TPSS df-jx JKFIT", "LL-TPSS df-j JKFIT"),
    ],
    "Cheaper forms of TPSS: against TPSS df-j": [
        ("LL-TPSS df-jx", "LL-TPSS df-jx JFIT", "TPSS df-j JFIT"),
        ("LL-TPSS df-j", "LL-TPSS df-j JFIT", "TPSS df-j JFIT"),
        ("TPSS one-shot", "TPSS one-shot JFIT", "TPSS df-j JFIT"),
    ],
    "Functional: against CCSD(T)/CBS": [
        ("PBE df-jx", "PBE df-jx JFIT", REFERENCE),
        ("LL-TPSS df-jx", "LL-TPSS df-jx JFIT", REFERENCE),
        ("TPSS df-j", "TPSS df-j JFIT", REFERENCE),
    ],
}
# The colour tells the functional, and an open marker its second variant in a panel.
STYLES = {"PBE": ("#0072B2", "o"), "LL-TPSS": ("#D55E00", "s"), "TPSS": ("#009E73", "D")}
SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def typeset(equation: str) -> str:
    words = equation.replace("->", "→").split()
    return " ".join(word if word.isdigit() else word.translate(SUBSCRIPTS) for word in words)


def plot_errors(reactions: list[Reaction], energies: dict[str, np.ndarray], path: Path) -> None:
    figure = Figure(figsize=(13, 8.5), layout="constrained")
    panels = figure.subplots(1, len(PANELS), sharey=True)
    rows = np.arange(len(reactions))
    for axes, (title, series) in zip(panels, PANELS.items(), strict=True):
        seen = set()
        for label, method, reference in series:
            colour, marker = STYLES[method.split()[0]]
            face = "none" if colour in seen else colour
            seen.add(colour)
            errors = energies[method] - energies[reference]
            axes.plot(errors, rows, marker, color=colour, markerfacecolor=face, markersize=5.5, label=label)
        axes.axvline(0, color="0.3", linewidth=0.8, zorder=1)
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
        axes.set_title(title, fontsize=11)
        axes.set_xlabel("Error of the reaction energy, kcal/mol")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.07), ncols=2, fontsize=9, frameon=False)
    panels[0].set_yticks(rows, [typeset(reaction.equation) for reaction in reactions], fontsize=9)
    panels[0].set_ylim(len(reactions) - 0.4, -0.6)
    figure.savefig(path, dpi=110)
