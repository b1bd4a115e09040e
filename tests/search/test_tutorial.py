import json
import re
import shlex
import shutil
from pathlib import Path

import ase.io
import pytest
from click.testing import CliRunner

from dfjx.cli.main import commands
from dfjx.units import KCAL_PER_MOL_PER_HARTREE

TUTORIAL = Path(__file__).parents[2] / "examples" / "tutorial"


def test_the_commands_give_the_numbers_in_the_text(tmp_path, monkeypatch):
    for job in TUTORIAL.glob("*.yaml"):
        shutil.copy(job, tmp_path)
    monkeypatch.chdir(tmp_path)
    text = (TUTORIAL / "README.md").read_text(encoding="utf-8")
    for command in re.findall(r"^dfjx (.*)", text, re.MULTILINE):
        outcome = CliRunner().invoke(
            commands, [*shlex.split(command), "--threads", "1"], catch_exceptions=False
        )
        assert outcome.exit_code == 0, outcome.output
    saddle, path, reactant = (
        json.loads(Path(f"{n}.json").read_text()) for n in ("saddle", "irc", "reactant")
    )

    def quoted(label):
        return float(re.search(rf"\| {label}[^|]*\| ([\d.]+)", text)[1])

    assert saddle["warnings"] == path["warnings"] == reactant["warnings"] == []
    assert -saddle["frequencies"][0] == pytest.approx(quoted("Imaginary frequency"), abs=5)
    for name, direction, angle in (("HCN", "reverse", (1, 0, 2)), ("HNC", "forward", (0, 1, 2))):
        assert ase.io.read(f"irc.{direction}.xyz").get_angle(*angle) > 179
        barrier = path["irc"][direction]["barrier"] * KCAL_PER_MOL_PER_HARTREE
        assert barrier == pytest.approx(quoted(f"Barrier from {name}"), abs=0.1)
    assert len(reactant["frequencies"]) == 4
    activation = saddle["thermochemistry"]["free_energy"] - reactant["thermochemistry"]["free_energy"]
    assert activation * KCAL_PER_MOL_PER_HARTREE == pytest.approx(quoted("Free energy"), abs=0.1)
    assert "<polyline" in Path("irc.path.svg").read_text(encoding="utf-8")
