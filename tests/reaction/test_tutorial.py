import csv
import json
import math
import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from dfjx.cli.main import commands
from dfjx.units import KCAL_PER_MOL_PER_HARTREE

ROOT = Path(__file__).parents[2]
TUTORIAL = ROOT / "examples" / "tutorial"


def separated_rows(text):
    """Those from the complex depend on where RDKit's version puts the molecules."""
    rows = re.findall(
        r"^  CBr \+ \[Cl-\] -> .*?((?: +-?\d+\.\d+){3})(?: +-?\d+\.\d+){3}$", text, re.MULTILINE
    )
    return [float(word) for row in rows for word in row.split()]


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Runs the tutorial's commands for one job, and returns the text."""
    pytest.importorskip("rdkit")
    monkeypatch.chdir(tmp_path)
    text = (TUTORIAL / "README.md").read_text(encoding="utf-8")

    def run(name):
        shutil.copy(TUTORIAL / f"{name}.yaml", tmp_path)
        assert Path(f"{name}.yaml").read_text().partition("\n")[2] in text
        for command in re.findall(rf"^dfjx (.*{name}.*)", text, re.MULTILINE):
            threads = ["--threads", "1"] * command.startswith("run")
            outcome = CliRunner().invoke(commands, [*shlex.split(command), *threads], catch_exceptions=False)
            assert outcome.exit_code == 0, outcome.output
        return text

    return run


def barriers(text):
    return [float(number) for number in re.findall(r"ΔG‡ = (\S+) kcal", text)]


def test_the_rival_products(follow):
    shown = follow("isoxazole").split("\n## ")[4]
    assert barriers(Path("isoxazole.log").read_text("utf-8"))[-2:] == pytest.approx(barriers(shown), abs=0.1)
    fast, slow = json.loads(Path("isoxazole.json").read_text())["reaction"]["channels"]
    assert (fast["name"], slow["smiles"]) == ("5-methyl", "Cc1cnoc1")
    gap = (slow["free_energy_barrier"] - fast["free_energy_barrier"]) * KCAL_PER_MOL_PER_HARTREE
    assert slow["share"] == pytest.approx(1 / (1 + math.exp(gap / 0.592485)), rel=1e-3)
    assert "4-methyl: 1." in Path("isoxazole.profile.svg").read_text("utf-8")


def test_the_two_steps(follow):
    shown = follow("imine").split("\n## ")[5]
    assert barriers(Path("imine.log").read_text("utf-8")) == pytest.approx(barriers(shown), abs=0.1)
    found = json.loads(Path("imine.json").read_text())["reaction"]
    assert [(step["from"], step["to"]) for step in found["steps"]] == [("C=O.N", "NCO"), ("NCO", "C=N.O")]
    assert (len(found["formed"]), found["barrier"]) == (3, found["steps"][1]["barrier"])
    assert sum(step["reaction_energy"] for step in found["steps"]) == pytest.approx(found["reaction_energy"])
    names = [row["name"] for row in csv.DictReader(Path("imine.profile.csv").read_text("utf-8").splitlines())]
    assert names[2:5] == ["TS1", "NCO", "TS2"]


def test_the_commands_give_the_numbers_in_the_text(follow):
    texts = [follow("sn2"), (ROOT / "README.md").read_text(encoding="utf-8")]
    printed = separated_rows(Path("sn2.log").read_text(encoding="utf-8"))
    assert len(printed) == 6
    for text in texts:
        assert Path("sn2.yaml").read_text().partition("\n")[2] in text
        assert printed == pytest.approx(separated_rows(text), abs=0.1)
    found = json.loads(Path("sn2.json").read_text())["reaction"]
    assert found["connected"] and found["concentration"] == 1
    back = found["separated"]["free_energy_barrier"] - found["separated"]["reaction_free_energy"]
    top = list(csv.DictReader(Path("profile.csv").read_text(encoding="utf-8").splitlines()))[1]
    assert float(top["relative_free_energy_kcal_mol"]) == pytest.approx(
        back * KCAL_PER_MOL_PER_HARTREE, abs=1e-3
    )
