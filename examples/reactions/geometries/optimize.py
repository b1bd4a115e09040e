"""Make the XYZ files in this folder: PBE/def2-TZVP minima of the 29 molecules in the 28 reactions.

    python examples/reactions/geometries/optimize.py

The starts are Z-matrices of round textbook values. The frequencies prove each result a minimum.
"""

from pathlib import Path

import dfjx

METHYL = "H 1 1.09 2 110 3 180; H 1 1.09 2 110 3 60; H 1 1.09 2 110 3 -60"  # on atom 1, staggered to atom 3
STARTS = {
    "H2": "H; H 1 0.75",
    "N2": "N; N 1 1.10",
    "F2": "F; F 1 1.40",
    "Cl2": "Cl; Cl 1 2.00",
    "ClF": "Cl; F 1 1.65",
    "HF": "F; H 1 0.92",
    "HCl": "Cl; H 1 1.28",
    "CO": "C; O 1 1.13",
    "CO2": "C 0 0 0; O 0 0 1.16; O 0 0 -1.16",
    "CS2": "C 0 0 0; S 0 0 1.55; S 0 0 -1.55",
    "HCN": "C 0 0 0; N 0 0 1.15; H 0 0 -1.07",
    "C2H2": "C 0 0 0.60; C 0 0 -0.60; H 0 0 1.67; H 0 0 -1.67",
    "H2O": "O; H 1 0.96; H 1 0.96 2 105",
    "H2S": "S; H 1 1.34; H 1 1.34 2 92",
    "SO2": "S; O 1 1.44; O 1 1.44 2 120",
    "SO3": "S; O 1 1.43; O 1 1.43 2 120; O 1 1.43 2 120 3 180",
    "NH3": "N; H 1 1.02; H 1 1.02 2 109.4712; H 1 1.02 2 109.4712 3 120",
    "CH4": "C 0 0 0; H .63 .63 .63; H .63 -.63 -.63; H -.63 .63 -.63; H -.63 -.63 .63",
    "HCHO": "C; O 1 1.20; H 1 1.11 2 122; H 1 1.11 2 122 3 180",
    "COCl2": "C; O 1 1.18; Cl 1 1.75 2 124; Cl 1 1.75 2 124 3 180",
    "HNCO": "N; C 1 1.22; H 1 1.01 2 124; O 2 1.17 1 170 3 180",  # trans
    "H2O2": "O; O 1 1.46; H 1 0.97 2 100; H 2 0.97 1 100 3 115",  # skew
    "HCOOH": "C; O 1 1.35; O 1 1.20 2 125; H 1 1.10 2 110 3 180; H 2 0.98 1 107 3 0",  # syn (Z)
    "CH3Cl": "C; Cl 1 1.79; H 1 1.09 2 108; H 1 1.09 2 108 3 120; H 1 1.09 2 108 3 -120",
    "CH3OH": f"C; O 1 1.43; H 2 0.97 1 108; {METHYL}",
    "CH3SH": f"C; S 1 1.82; H 2 1.34 1 97; {METHYL}",
    "C2H6": f"C; C 1 1.53; H 2 1.09 1 110; {METHYL}; H 2 1.09 1 110 3 120; H 2 1.09 1 110 3 -120",
    "C2H4": "C; C 1 1.33; H 1 1.09 2 122; H 1 1.09 2 122 3 180; H 2 1.09 1 122 3 0; H 2 1.09 1 122 3 180",
    # gauche
    "N2H4": "N; N 1 1.44; H 1 1.02 2 107; H 1 1.02 2 112 3 -116; H 2 1.02 1 112 3 90; H 2 1.02 1 107 4 90",
}
METHOD = {"functional": "PBE", "basis": "def2-TZVP", "grid": "fine"}


def main():
    for name, start in STARTS.items():
        task = {"task": "optimize", "optimization": {"convergence": "tight"}, "frequencies": True}
        result = dfjx.run({"geometry": start.replace("; ", "\n"), **METHOD, **task})
        if (lowest := result["frequencies"][0]) <= 0:
            raise SystemExit(f"{name} is no minimum: its lowest frequency is {lowest:.0f} cm-1")
        geometry = result["geometry"]
        rows = [
            f"{symbol:<2} {x:z12.6f} {y:z12.6f} {z:z12.6f}"
            for symbol, (x, y, z) in zip(geometry["symbols"], geometry["coordinates"], strict=True)
        ]
        title = f"{name}: PBE/def2-TZVP minimum from dfjx, angstrom"
        Path(__file__).with_name(f"{name}.xyz").write_text("\n".join([str(len(rows)), title, *rows]) + "\n")
        print(f"{name:<6} {result['energy']:16.8f} hartree, lowest frequency {lowest:7.1f} cm-1", flush=True)


if __name__ == "__main__":
    main()
