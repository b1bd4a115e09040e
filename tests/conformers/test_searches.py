"""Whole searches. The default ones use a minimal basis; the slow ones the method that the manual measures."""

import json
import math
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import dfjx
from dfjx.errors import NotConvergedError
from dfjx.job import read_frames
from dfjx.search import primitives
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL

SMALL = {"basis": "sto-3g", "grid": "coarse", "task": "conformers"}
REAL = {"functional": "PBE-D4", "basis": "def2-SVP", "grid": "medium"}
KT = 0.592485 / KCAL
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def run(geometry, out=None, **keys):
    try:
        geometry = geometry if "\n" in geometry else {"smiles": geometry}
        return dfjx.run(SMALL | {"geometry": geometry} | keys, out=out, threads=1)
    except NotConvergedError as error:
        return error.result


def torsions(result, *atoms):
    return [
        abs(np.degrees(primitives.value(np.array(each["coordinates"])[list(atoms)])))
        for each in result["conformers"]
    ]


def degeneracies(result):
    return [each["degeneracy"] for each in result["conformers"]]


def test_butane_has_one_anti_and_two_gauche_wells(tmp_path):
    result = run("CCCC", tmp_path)
    (anti, gauche), ensemble = result["conformers"], result["ensemble"]
    assert torsions(result, 0, 1, 2, 3) == pytest.approx([180, 65], abs=10)
    assert degeneracies(result) == [1, 2] and result["energy"] == anti["energy"]
    share = 2 * math.exp((anti["energy"] - gauche["energy"]) / KT)
    assert gauche["weight"] == pytest.approx(share / (1 + share), rel=1e-4)
    assert ensemble["free_energy"] == pytest.approx(anti["energy"] - KT * math.log(1 + share), abs=1e-7)
    assert ensemble["settled"] and not result["warnings"]
    frames = read_frames(tmp_path / "job.conformers.xyz")
    again = run(frames[1].block(), task="gradient")
    assert again["energy"] == pytest.approx(gauche["energy"], abs=1e-6)
    assert np.abs(again["gradient"]).max() < 4.5e-4


def test_a_costly_method_ranks_and_the_lowest_has_all_its_numbers():
    method = {"scheme": "df-j", "frequencies": True, "single_point": {"basis": "3-21g"}}
    result = run("OC=O", conformers={"window": 12}, **method)
    syn, anti = result["conformers"]
    block = "".join(f"{s} {x} {y} {z}\n" for s, (x, y, z) in zip("OCOHH", anti["coordinates"], strict=True))
    alone = run(block, task="optimize", **method)["single_point"]
    assert anti["energy"] == pytest.approx(alone["energy"], abs=2e-5)
    assert anti["free_energy"] * KCAL == pytest.approx(alone["free_energy"] * KCAL, abs=0.1)
    assert syn["free_energy"] == pytest.approx(result["single_point"]["free_energy"], abs=1e-9)
    assert result["imaginary_modes"] == 0 and "df-jx" not in result["method"]


def test_a_compound_that_is_no_minimum_is_not_passed_off_as_its_tautomer():
    result = run("[NH4+].[OH-]", conformers={"effort": "quick", "window": 0.5})
    assert not result["converged"] and "is a minimum" in result["problem"] and "N.O" in result["problem"]


def test_a_saddle_and_its_ends_do_not_depend_on_the_drawing():
    """The enol's hydroxyl group points the wrong way in one drawing."""
    ends = {"task": "reaction", "conformers": {"window": 12}}
    skeleton = "C 0 0 0\nO 0 1.21 0\nO 1.15 -0.7 0\nH -0.9 -0.63 0\n"
    product = "C 0 0 0\nO 0 1.34 0\nO 1.05 -0.6 0\nH -1.02 -0.42 0\nH 0.95 1.56 0\n"
    found = [
        run(f"{skeleton}H {place}\n", reaction={"product": product}, **ends)["reaction"]
        for place in ("1.9 -0.08 0", "0.93 -1.64 0")
    ]
    assert all(each["connected"] and len(each["ensembles"]["reactant"]["conformers"]) == 2 for each in found)
    assert found[0]["free_energy_barrier"] * KCAL == pytest.approx(
        found[1]["free_energy_barrier"] * KCAL, abs=0.02
    )
    assert abs(found[1]["reaction_free_energy"]) * KCAL < 0.02


def test_a_search_that_is_killed_in_each_step_ends_alike_and_repeats_nothing(tmp_path):
    keys = SMALL | {"geometry": {"smiles": "OCCF"}, "single_point": {"basis": "3-21g"}}
    keys["conformers"] = {"effort": "quick", "window": 1.5, "seed": 5}
    (tmp_path / "job.yaml").write_text(json.dumps(keys))
    command = [sys.executable, "-m", "dfjx", "run", str(tmp_path / "job.yaml"), "--quiet", "--threads", "2"]
    stages, finished = tmp_path / "job.stages", {}
    for pattern in ("*.relaxed", "*-rank.json", "c?.journal", "*-single-point.log"):
        process = subprocess.Popen(command, start_new_session=True)
        while not any(stages.glob(pattern)):
            assert process.poll() is None
            time.sleep(0.002)
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        finished = {path: path.stat().st_mtime_ns for path in stages.glob("*.json")} | finished
    subprocess.run(command, check=True)
    assert finished and finished == {path: path.stat().st_mtime_ns for path in finished}

    resumed, serial = json.loads((tmp_path / "job.json").read_text()), dfjx.run(keys, threads=1)
    assert resumed["ensemble"]["stages"] == serial["ensemble"]["stages"]
    for one, other in zip(resumed["conformers"], serial["conformers"], strict=True):
        assert one["stage"] == other["stage"] and one["energy"] == pytest.approx(other["energy"], abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("smiles", "window", "counts"),
    [("C1CCCCC1", 8, [1, 3]), ("OCCO", 6, [4, 4, 2, 2, 2, 2, 4, 1, 4, 2]), ("NCC(=O)O", 5, [2, 1, 1, 2, 2])],
)
def test_known_wells(smiles, window, counts):
    assert degeneracies(run(smiles, conformers={"window": window}, **REAL)) == counts


@pytest.mark.slow
def test_the_saddle_of_a_guess_has_both_rotamers_of_its_hydroxyl_group():
    guess = (
        "C 0 0 0\nO 1.27 0.05 0\nC -0.55 1.3 0.1\nH 0.9 1.3 0\nO -0.6 -1.2 0\nH -1.55 -1.1 0\n"
        "H -1.0 1.6 1.05\nH -1.1 1.7 -0.75\n"
    )
    result = run(guess, task="ts", conformers=True, optimization={"follow": [[2, 4], [3, 4]]})
    assert result["converged"] and result["imaginary_modes"] == 1
    assert torsions(result, 1, 0, 4, 5) == pytest.approx([0, 180], abs=25)


@pytest.mark.slow
def test_a_diels_alder_reaction_goes_through_its_s_cis_saddle():
    keys = {"task": "reaction", "conformers": True, "fitting_basis": "jx-fit"}
    adduct = {"product": {"smiles": "CC(=O)[C@@H]1C[C@H]2C=C[C@@H]1C2"}}
    result = run("C1=CCC=C1.C=CC(C)=O", reaction=adduct, **keys, **REAL)
    assert result["reaction"]["connected"] and result["energy"] == pytest.approx(-424.4922, abs=1e-4)


def test_a_rotation_has_no_conformers_to_search():
    result = run("O 0 0.73 0\nO 0 -0.73 0\nH 0.95 0.95 0\nH 0.95 -0.95 0\n", task="ts", conformers=True)
    assert not result["converged"] and "No bond forms or breaks" in result["problem"]


def test_a_reaction_without_the_key_needs_neither_tblite_nor_rdkit():
    ends = {"geometry": "C 0 0 0; N 0 0 1.15; H 0 0 -1.07", "task": "reaction"}
    keys = SMALL | ends | {"reaction": {"product": "C 0 0 0; N 1.17 0 0; H 2.17 0 0"}}
    script = (
        f"import sys; sys.modules.update(tblite=None, rdkit=None); import dfjx; dfjx.run({keys}, threads=1)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
