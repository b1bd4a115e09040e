import json
import math
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

import dfjx
from dfjx.cli.main import commands
from dfjx.errors import NotConvergedError
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL

SMALL = {"basis": "sto-3g", "grid": "coarse"}
HCN, HNC = "C 0 0 0\nN 0 0 1.15\nH 0 0 -1.07\n", "C 0 0 0\nN 1.17 0 0\nH 2.17 0 0\n"
BETWEEN = "C 0 0 0\nN 1.18 0 0\nH 0.5 1.1 0\n"
ISOMERISATION = SMALL | {"geometry": HCN, "task": "reaction", "reaction": {"product": HNC}}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def run(keys, out=None):
    try:
        return dfjx.run(SMALL | keys, out=out, threads=1)
    except NotConvergedError as error:
        return error.result


def test_a_barrier_is_that_of_the_tasks_one_by_one_and_is_computed_once(tmp_path):
    method = {"scheme": "df-j", "single_point": {"basis": "3-21g"}}
    result = run(ISOMERISATION | method, tmp_path)
    found = result["reaction"]
    assert result["converged"] and found["connected"] and result["imaginary_modes"] == 1
    assert (found["formed"], found["broken"], "separated" in found) == ([[2, 3]], [[1, 3]], False)
    assert "df-jx" in found["path_method"]

    start, top, end = (
        run(method | {"geometry": geometry, "task": task, "frequencies": True})["single_point"]
        for geometry, task in ((HCN, "optimize"), (BETWEEN, "ts"), (HNC, "optimize"))
    )
    for key, high, kind in (
        ("barrier", top, "energy"),
        ("enthalpy_barrier", top, "enthalpy"),
        ("free_energy_barrier", top, "free_energy"),
        ("reaction_energy", end, "energy"),
        ("reaction_free_energy", end, "free_energy"),
    ):
        assert found[key] * KCAL == pytest.approx((high[kind] - start[kind]) * KCAL, abs=0.05)
    eyring = 6.2124e12 * math.exp(-found["free_energy_barrier"] * KCAL / 0.592485)
    assert found["rate_constant"] == pytest.approx(eyring, rel=1e-3, abs=0)
    for name in ("job.log", "job.profile.svg"):
        assert f"ΔG‡ = {found['free_energy_barrier'] * KCAL:.2f} kcal/mol" in (tmp_path / name).read_text(
            "utf-8"
        )

    again = run(ISOMERISATION | method, tmp_path)
    assert all(stage["resumed"] for stage in again["reaction"]["stages"])
    assert again["reaction"]["barrier"] == found["barrier"]
    hot = run(ISOMERISATION | method | {"thermochemistry": {"temperature": 600}}, tmp_path)
    assert hot["gradient_counts"]["computed"] == 0
    assert hot["reaction"]["free_energy_barrier"] < found["free_energy_barrier"] - 1e-3


def test_a_batch_refers_a_bimolecular_rate_to_separated_molecules(tmp_path):
    ends = "H 0 0 0\nH 0 0 0.75\nH 9 0 0\n", "H 0 9 0\nH 0 0 0\nH 0.75 0 0\n"
    keys = SMALL | {"geometry": ends[0], "task": "reaction", "reaction": {"product": ends[1]}}
    (tmp_path / "exchange.yaml").write_text(json.dumps(keys))
    outcome = CliRunner().invoke(commands, ["batch", str(tmp_path), "--threads", "1"])
    assert outcome.exit_code == 0, outcome.output
    result = json.loads((tmp_path / "exchange.json").read_text())
    found = result["reaction"]
    (job,) = json.loads(CliRunner().invoke(commands, ["status", str(tmp_path), "--json"]).stdout)["jobs"]
    assert job["barrier_kcal_mol"] == pytest.approx(found["barrier"] * KCAL)

    apart = [
        run({"geometry": each, "task": "optimize", "frequencies": True}) for each in ("H 0 0 0", ends[0][:-8])
    ]
    barrier = result["thermochemistry"]["free_energy"] - sum(
        r["thermochemistry"]["free_energy"] for r in apart
    )
    for view in (found, found["separated"]):  # 9 Å apart, they are no complex
        assert (view["reactant"], view["molecularity"]) == ("H2 + H", 2)
        assert view["free_energy_barrier"] == pytest.approx(barrier, abs=2e-5)
        litres_per_mole = 24.4654
        eyring = 6.2124e12 * litres_per_mole * math.exp(-view["free_energy_barrier"] * KCAL / 0.592485)
        assert view["rate_constant"] == pytest.approx(eyring, rel=1e-3)


@pytest.mark.slow
def test_a_path_that_leads_elsewhere_is_not_connected(tmp_path):
    """The guess is that of an exchange of hydrogen at fluorine, and the product that of an abstraction."""
    structures = {
        "product": "F 0 0 0\nH 0 0 7\nH 0 0 7.75\n",
        "guess": "F 0 0 0\nH 0 0 1.15\nH 0 0.1 -1.15\n",
    }
    keys = {"geometry": "F 0 0 0\nH 0 0 1\nH 0 0 8\n", "task": "reaction", "reaction": structures}
    result = run(keys | {"irc": {"step": 0.4}, "optimization": {"convergence": "loose"}}, tmp_path)
    assert not result["converged"] and not result["reaction"]["connected"]
    assert "leads elsewhere" in result["problem"] and "short of the product" in result["problem"]
    assert "job.opt.xyz" in result["files"] and "job.profile.svg" not in result["files"]


def test_ends_with_one_minimum_are_no_reaction():
    result = run(ISOMERISATION | {"reaction": {"product": HCN.replace("1.07", "1.25")}})
    assert "same minimum" in result["problem"] and not result["reaction"]["connected"]


@pytest.mark.slow
def test_a_reaction_in_which_no_bond_changes(tmp_path):
    up = "N 0 0 0.4\nH 0.95 0 0\nH -0.475 0.823 0\nH -0.475 -0.823 0\n"
    result = run(
        {"geometry": up, "task": "reaction", "reaction": {"product": up.replace(" 0.4\n", " -0.4\n")}}
    )
    flat = run({"geometry": up.replace(" 0.4\n", " 0\n"), "task": "optimize"})
    assert result["reaction"]["connected"] and result["energy"] == pytest.approx(flat["energy"], abs=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("workers", ["1", "2"])
def test_a_kill_in_each_stage_costs_no_finished_one(tmp_path, workers):
    ends = "H 0 0 0\nH 0 0 0.75\nH 9 0 0\n", "H 0 9 0\nH 0 0 0\nH 0.75 0 0\n"
    keys = SMALL | {"geometry": ends[0], "task": "reaction", "reaction": {"product": ends[1]}}
    keys |= {"scheme": "df-j", "single_point": {"basis": "3-21g"}}
    whole = run(keys)["reaction"]
    assert whole["connected"]
    names = [stage["name"] for stage in whole["stages"]]
    (tmp_path / "job.yaml").write_text(json.dumps(keys))
    command = [sys.executable, "-m", "dfjx", "run", str(tmp_path / "job.yaml"), "--quiet"]
    command += ["--threads", workers, "--workers", workers]
    folder, finished = tmp_path / "job.stages", {}

    def check_finished():
        now = {
            name: os.stat(path).st_mtime_ns for name in names if (path := folder / f"{name}.json").exists()
        }
        assert now.items() >= finished.items()
        finished.update(now)

    for name in names:
        journal = Path(folder, f"{name}.journal")
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None and not (journal.exists() and journal.read_bytes().count(b"\n") > 1):
                time.sleep(0.002)
            process.kill()
        assert process.returncode == -signal.SIGKILL or (workers == "2" and name == names[-1])
        check_finished()
    assert subprocess.run(command, stderr=subprocess.DEVNULL).returncode == 0
    check_finished()
    found = json.loads((tmp_path / "job.json").read_text())["reaction"]
    assert found["connected"] and sorted(stage["name"] for stage in found["stages"]) == sorted(names)
    for key in ("barrier", "free_energy_barrier"):
        assert found["separated"][key] * KCAL == pytest.approx(whole["separated"][key] * KCAL, abs=0.01)
