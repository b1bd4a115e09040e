from collections import Counter
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase.formula import Formula

import dfjx

GEOMETRIES = Path(__file__).resolve().parents[2] / "examples" / "reactions" / "geometries"


@pytest.fixture
def reaction_set(script):
    return script("examples/reactions/reaction_set.py")


@pytest.fixture
def reproduce(script):
    return script("examples/reactions/reproduce.py")


def table_rows(text):
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines() if "|" in line][2:]


def test_an_equation_gives_signed_coefficients(reaction_set):
    assert reaction_set.parse_equation("2 NH3 + 3 F2 -> N2 + 6 HF") == {"NH3": -2, "F2": -3, "N2": 1, "HF": 6}
    assert reaction_set.parse_equation("OH- + 2 H -> OH + H") == {"OH-": -1, "OH": 1, "H": -1}


def test_the_reactions_conserve_the_atoms_of_the_shipped_geometries(reaction_set):
    reactions = reaction_set.read_reactions()
    assert len(reactions) == 28
    for reaction in reactions:
        balance = Counter()
        for name, count in reaction.coefficients.items():
            atoms = Counter(ase.io.read(GEOMETRIES / f"{name}.xyz").get_chemical_symbols())
            assert atoms == Formula(name).count()
            balance.update({symbol: count * number for symbol, number in atoms.items()})
        assert not any(balance.values()), reaction.equation


def test_statistics(reaction_set):
    found = reaction_set.deviation(np.array([2.0, -6.0, 5.0]), np.array([1.0, 1.0, 4.0]))
    assert found == pytest.approx((17**0.5, 3, 7))


def test_an_energy_is_kept_for_the_same_atoms_and_settings_only(script, tmp_path, monkeypatch):
    kept = script("examples/reactions/kept_energies.py").KeptEnergies
    store, geometry, settings = tmp_path / "energies.json", tmp_path / "H2.xyz", {"basis": "sto-3g"}
    geometry.write_text("2\n\nH 0 0 0\nH 0 0 0.74\n")
    first = kept(store).energy(geometry, settings)
    assert first == dfjx.run({"geometry": "H 0 0 0; H 0 0 0.74", **settings})["energy"]

    monkeypatch.setattr(dfjx, "run", lambda job: {"energy": "computed"})
    assert kept(store).energy(geometry, settings) == first
    assert kept(store).energy(geometry, {"basis": "6-31g"}) == "computed"
    assert kept(store, fresh=True).energy(geometry, settings) == "computed"
    monkeypatch.setattr(dfjx, "run", lambda job: {"energy": "moved"})
    geometry.write_text("2\n\nH 0 0 0\nH 0 0 0.75\n")
    assert kept(store).energy(geometry, settings) == "moved"


def test_a_known_error_reaches_the_right_rows(reproduce, tmp_path, monkeypatch):
    """Only CS2 under PBE df-jx/JFIT has an energy, 10 mEh = 6.275 kcal/mol, and only reaction 6 has CS2."""

    def scripted(job):
        chosen = (Path(job["geometry"]).stem, job["functional"], job["scheme"], job["fitting_basis"])
        return {"energy": 0.01 * (chosen == ("CS2", "PBE", "df-jx", "def2-universal-jfit"))}

    monkeypatch.setattr(dfjx, "run", scripted)
    assert reproduce.main(["--out", str(tmp_path)]) == 0
    _, second, third = map(table_rows, (tmp_path / "tables.md").read_text().split("## "))
    assert [row[0] for row in second if "-6.28" in row] == ["6"]
    assert len(third) == 15
    assert third[0] == ["PBE df-j JFIT", "PBE df-jx JFIT", "1.19", "0.56", "0.22", "0.41", "6.28", "1.83"]
    assert third[1][2::2] == ["0.00"] * 3
    assert third[8][6] == "365.82"
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")


def test_missing_geometries_are_named_before_anything_is_computed(reproduce, tmp_path, capsys):
    assert reproduce.main([str(tmp_path), "--out", str(tmp_path / "out")]) == 2
    assert "CH3SH.xyz" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_whole_example_in_a_small_basis(reproduce, tmp_path):
    assert reproduce.main(["--basis", "def2-SVP", "--grid", "coarse", "--out", str(tmp_path)]) == 0
    rows = table_rows((tmp_path / "tables.md").read_text().split("## ")[2])
    rmsd = {(row[0], row[1]): float(row[2]) for row in rows}
    assert 0 < rmsd["TPSS one-shot JFIT", "TPSS df-j JFIT"] < 0.5
    assert 0 < rmsd["PBE df-j JFIT", "PBE df-jx JFIT"] < 2 < rmsd["LL-TPSS df-j JFIT", "TPSS df-j JFIT"]
