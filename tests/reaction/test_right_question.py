"""Reactions that could be answered for another route, another isomer or another compound."""

import pytest

import dfjx
from dfjx.errors import NotConvergedError
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"basis": "3-21g", "grid": "coarse"}


def run(reactant, product, out=None, **keys):
    job = {"geometry": {"smiles": reactant}, "task": "reaction", "reaction": {"product": {"smiles": product}}}
    try:
        return dfjx.run(job | {"basis": "def2-SVP"} | keys, out=out)
    except NotConvergedError as error:
        return error.result


def test_stereoisomers_are_joined_without_a_changed_bond():
    found = run("F/N=N/[H]", "F/N=N\\[H]")["reaction"]
    assert found["connected"] and found["formed"] == found["broken"] == []
    assert found["barrier"] * KCAL == pytest.approx(22.0, abs=0.1)


def test_an_end_that_falls_into_the_other_has_no_saddle_with_this_method():
    result = run("[OH].[H][H]", "O.[H]")
    assert result["reaction"]["barrierless"] and result["reaction"]["rate_constant"] is None
    assert "try a hybrid" in " ".join(result["warnings"])


@pytest.mark.slow
def test_of_two_matchings_that_tie_the_lower_wins(tmp_path):
    result = run("C=CCOC=C", "O=CCCC=C", tmp_path)
    found = result["reaction"]
    assert found["connected"] and (found["formed"], found["broken"]) == ([[1, 6]], [[3, 4]])
    assert found["barrier"] * KCAL == pytest.approx(25.2, abs=0.1)
    other, *_ = found["other_routes"]
    assert other["formed"] == [[3, 6]]
    # The [1,3] shift is nearly a pair of radicals, whose saddle one attempt may miss.
    assert (
        other["above_lowest"] * KCAL > 25 if other["above_lowest"] else "guess lies at +" in other["problem"]
    )
    assert "one conformer" in " ".join(result["warnings"])
    assert "Another matching" in (tmp_path / "job.log").read_text("utf-8")


@pytest.mark.slow
def test_numbers_on_a_few_atoms_or_on_one_hydrogen():
    found = run("CC[Cl:1].[F-:2]", "[F:2]CC.[Cl-:1]", solvent="water")["reaction"]
    assert found["connected"] and found["barrier"] * KCAL == pytest.approx(7, abs=1.5)
    found = run("[H:1]CC=O", "[H:1]OC=C")["reaction"]
    assert found["connected"] and (found["formed"], found["broken"]) == ([[1, 4]], [[1, 2]])


@pytest.mark.slow
def test_a_path_to_another_stereoisomer_does_not_connect():
    result = run("C[C@@H]1C=C[C@H]1C", "C/C=C/C=C\\C", **QUICK)
    assert not result["reaction"]["connected"]
    assert "(C/C=C/C=C/C), which is another stereoisomer than the product" in result["problem"]


@pytest.mark.slow
@pytest.mark.parametrize("product", ["CC(F)Cl.[Br-]", "ClC(F)C.[Br-]"])
def test_a_centre_left_open_is_inverted_as_the_substitution_has_it(product):
    found = run("C[C@H](F)Br.[Cl-]", product, **QUICK)["reaction"]
    assert found["connected"] and found["product_smiles"] == "C[C@@H](F)Cl.[Br-]"


@pytest.mark.slow
def test_a_bound_complex_gives_the_last_barrier(tmp_path):
    found = run("CCl.[Cl-]", "CCl.[Cl-]", tmp_path, **QUICK)["reaction"]
    last = [line for line in (tmp_path / "job.log").read_text("utf-8").splitlines() if "ΔG‡ =" in line][-1]
    assert f"{found['free_energy_barrier'] * KCAL:.2f} kcal/mol" in last and "from reactant complex" in last


@pytest.mark.slow
def test_an_end_that_becomes_another_compound_is_named():
    result = run("[NH3+]CC(=O)[O-]", "CN.O=C=O", **QUICK)
    assert not result["converged"] and not result["reaction"]["connected"]
    assert "reactant changes its bonds" in " ".join(result["warnings"])


def test_a_path_that_moves_another_isotope_does_not_connect():
    ends = {"product": "D 0 0 0; H 0 0 6; H 0 0 6.75", "guess": "D 0 0 0; H 0 0 0.93; H 0 0 -0.93"}
    job = {
        "geometry": "D 0 0 0; H 0 0 0.75; H 0 0 6",
        "task": "reaction",
        "reaction": ends,
        "basis": "sto-3g",
    }
    with pytest.raises(NotConvergedError, match="short of the product"):
        dfjx.run(job, grid="coarse", threads=1)


@pytest.mark.slow
def test_close_routes_are_compared_by_the_job_s_own_free_energies(monkeypatch):
    monkeypatch.setattr("dfjx.workflow.reaction.routes.CLOSE", 1.0)
    found = run("CCOC=O", "C=C.OC=O", scheme="df-j", grid="coarse")["reaction"]
    other, *_ = found["other_routes"]
    assert found["connected"] and found["formed"][0][0] == 5  # the carbonyl's oxygen takes the proton
    assert other["compared"] == "free_energy" and other["above_lowest"] * KCAL > 5
