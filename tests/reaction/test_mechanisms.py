"""Reactions of several steps, without a saddle, and with rival products."""

import json
import math

import pytest

import dfjx
from dfjx.errors import NotConvergedError
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
pytest.importorskip("rdkit")
RT = 0.592485 / KCAL
QUICK = {"basis": "3-21g", "grid": "coarse"}
PUBLISHED = {"functional": "PBE-D4", "basis": "def2-SVP", "fitting_basis": "jx-fit"}


def run(reactant, product=None, out=None, method=QUICK, reaction=(), **keys):
    ends = ({"product": {"smiles": product}} if product else {}) | dict(reaction)
    job = {"geometry": {"smiles": reactant}, "task": "reaction", "reaction": ends}
    try:
        return dfjx.run(job | method | keys, out=out, threads=1)
    except NotConvergedError as error:
        return error.result


def named(**products):
    return {"products": {name: {"smiles": smiles} for name, smiles in products.items()}}


def free_energy(folder, stage):
    return json.loads((folder / "job.stages" / f"{stage}.json").read_text())["thermochemistry"]["free_energy"]


def test_an_association_has_no_saddle(tmp_path):
    result = run("B.N", "[BH3-][NH3+]", tmp_path)
    found = result["reaction"]
    (step,) = found["steps"]
    assert result["converged"] and found["connected"] and step["barrierless"] and step["saddle"] is None
    assert (step["from"], found["formed"], found["barrier"], found["rate_constant"]) == (
        "B.N",
        [[1, 2]],
        0,
        None,
    )
    parts = [
        dfjx.run(QUICK, geometry={"smiles": s}, task="optimize")["energy"] for s in ("B", "N", "[BH3-][NH3+]")
    ]
    assert found["reaction_energy"] == pytest.approx(parts[2] - parts[0] - parts[1], abs=2e-5)
    assert "only a lower limit" in " ".join(result["warnings"])


@pytest.mark.slow
def test_an_intermediate_that_a_path_ends_at_is_kept(monkeypatch, tmp_path):
    monkeypatch.setattr("dfjx.molecule.valence.MOST_CHANGES", 0)  # so that the screening sketches none
    ends = [f"C 0 0 0; N 1.16 0 0; H {x} 0 0; C 0 9 0; N 1.16 9 0; H {x} 9 0" for x in (-1.07, 2.17)]
    keys = {"geometry": ends[0], "task": "reaction", "reaction": {"product": ends[1]}, "basis": "sto-3g"}
    found = dfjx.run(keys, grid="coarse", out=tmp_path, threads=1)["reaction"]
    assert [(len(step["formed"]), len(step["broken"])) for step in found["steps"]] == [(1, 1)] * 2
    assert (found["formed"], found["broken"]) == ([[2, 3], [5, 6]], [[1, 3], [4, 6]])


@pytest.mark.slow
def test_a_search_that_gives_up_says_what_it_has(monkeypatch):
    monkeypatch.setattr("dfjx.workflow.reaction.network.MOST_SEARCHES", 1)
    result = run("C=O.N", "C=N.O")
    assert not result["converged"] and not result["reaction"]["connected"]
    for words in ("has found C=O.N -> NCO", "but not NCO -> C=N.O", "`reaction.via`", "budget"):
        assert words in result["problem"]


@pytest.mark.slow
def test_a_hint_is_followed_and_a_costlier_method_refines_every_step(monkeypatch, tmp_path):
    monkeypatch.setattr("dfjx.molecule.valence.MOST_CHANGES", 0)
    reaction = {"via": [{"smiles": "OCN"}], "tunnelling": "wigner", "isotope_effects": [{1: "13C"}]}
    found = run("C=O.N", "C=N.O", tmp_path, reaction=reaction, scheme="df-j")["reaction"]
    first, second = found["steps"]
    assert (first["to"], second["from"], found["barrier_from"]) == ("NCO",) * 3
    top, low = (free_energy(tmp_path, name) for name in (second["saddle"], "step1-intermediate"))
    assert found["free_energy_barrier"] == pytest.approx(top - low, abs=1e-9)
    assert found["rate_constant"] == pytest.approx(second["rate_constant"]) and found["tunnelling_factor"] > 2
    assert 1.01 < found["isotope_effects"][0] < 1.07


@pytest.mark.slow
def test_named_products_share_by_their_barriers_and_their_hydrogens():
    found = run("CCC.[H]", reaction=named(primary="CC[CH2].[H][H]", secondary="C[CH]C.[H][H]"))["reaction"]
    channels = {each["name"]: each for each in found["channels"]}
    assert {name: each["statistical_factor"] for name, each in channels.items()} == {
        "primary": 6,
        "secondary": 2,
    }
    fast, slow = found["channels"]
    gap = slow["free_energy_barrier"] - fast["free_energy_barrier"]
    assert fast["share"] / slow["share"] == pytest.approx(math.exp(gap / RT), rel=1e-3)
    assert found["selectivity"].startswith("ratio") and found["barrier"] == fast["barrier"]


@pytest.mark.slow
def test_an_ester_is_hydrolysed_through_its_tetrahedral_intermediate():
    found = run("CC(=O)OC.[OH-]", "CC(=O)[O-].CO", method=PUBLISHED, solvent="water")["reaction"]
    assert found["connected"] and found["steps"][0]["to"].replace("@", "") == "CO[C](C)([O-])O"
    (substitution,) = (each for each in found["other_routes"] if each["formed"] == [[5, 6]])
    assert substitution["above_lowest"] * KCAL > 5


@pytest.mark.slow
def test_a_proton_goes_through_the_water_that_is_there():
    found = run("CC=O.O", "C=CO.O")["reaction"]
    assert found["connected"] and len(found["formed"]) == 2


@pytest.mark.slow
def test_a_metal_s_other_spin_state_is_noted(monkeypatch, tmp_path):
    monkeypatch.setattr("dfjx.workflow.reaction.spin_states.NEAR", 1.0)
    method = {"basis": "def2-SVP", "grid": "coarse"}
    result = run("[Pd].C", "[H][Pd]C", tmp_path, method, multiplicity=1)
    (triplet,) = result["reaction"]["spin_states"]
    alone = dfjx.run(method, geometry=tmp_path / "job.opt.xyz", multiplicity=3, threads=1)
    assert triplet == {
        "multiplicity": 3,
        "above": pytest.approx(alone["energy"] - result["energy"], abs=1e-5),
    }
    assert "multiplicity 3 lies" in " ".join(result["warnings"])


@pytest.mark.slow
def test_a_substitution_at_a_centre_left_open_is_stereospecific():
    result = run("C[C@H](F)Br.[Cl-]", "CC(F)Cl.[Br-]", conformers={"effort": "quick"})
    inverted, retained = result["reaction"]["channels"]
    assert result["converged"] and inverted["smiles"] == "C[C@@H](F)Cl.[Br-]" and inverted["share"] > 0.999
    assert result["reaction"]["selectivity"].startswith("ee above") and retained["share"] < 1e-3


@pytest.mark.slow
def test_the_primary_ozonide_parts_and_joins_again():
    found = run("C1COOO1", "C1OCOO1", method=PUBLISHED)["reaction"]
    assert found["steps"][0]["to"] == "C=O.C=[O+][O-]" and found["steps"][1]["barrierless"]


@pytest.mark.slow
def test_a_ring_that_slips_on_the_way_is_no_other_compound():
    ends = "[PH3]->[Pd]<-[PH3].Brc1ccccc1", "[PH3]->[Pd@SP1](<-[PH3])(Br)c1ccccc1"
    found = run(*ends, method=PUBLISHED)["reaction"]
    assert found["connected"] and found["barrier"] * KCAL == pytest.approx(10.6, abs=0.5)


@pytest.mark.slow
def test_each_saddle_and_intermediate_has_its_conformers():
    found = run("C=O.N", "C=N.O", method={"basis": "def2-SVP"}, conformers={"effort": "quick"})["reaction"]
    top, low = (found["ensembles"][name]["ensemble"] for name in ("transition-state", "step1-intermediate"))
    assert "step1-saddle" in found["ensembles"]
    assert found["free_energy_barrier"] == pytest.approx(top["free_energy"] - low["free_energy"], abs=1e-9)
