import json

import pytest
from click.testing import CliRunner

from dfjx.cli.main import commands
from dfjx.errors import InputError
from dfjx.job import load_job
from dfjx.job.digests import job_digest
from dfjx.method import Solvent
from dfjx.molecule.xtb import Xtb
from dfjx.solvent.catalogue import solvents
from dfjx.workflow.conformers.relaxing import ALPB, nearest_alpb

PEROXIDE = "O 0 0.73 0\nO 0 -0.73 0\nH 0.8 0.9 0.5\nH -0.8 -0.9 0.5\n"
JOB = {"geometry": PEROXIDE, "basis": "sto-3g", "task": "conformers"}


def checked(tmp_path, text, *options):
    (tmp_path / "job.yaml").write_text(f"geometry: {json.dumps(PEROXIDE)}\nbasis: sto-3g\n{text}")
    outcome = CliRunner().invoke(commands, ["check", str(tmp_path / "job.yaml"), "--json", *options])
    return json.loads(outcome.stdout)["jobs"][0]


@pytest.mark.parametrize(
    ("text", "options", "window"),
    [
        ("task: conformers", [], 3),
        ("task: ts\nconformers: Yes", [], 3),
        ("task: ts\nconformers: {window: 5}", ["--conformers"], 5),
        ("task: ts\nconformers: true", ["--window", "2"], 2),
        ("task: ts\nconformers: {window: 5}", ["--no-conformers"], None),
        ("task: ts", [], None),
    ],
)
def test_the_key_and_its_options(tmp_path, text, options, window):
    search = checked(tmp_path, text, *options)["job"]["conformers"]
    assert (search["window"] if search else None) == window


def test_a_task_that_searches_none_says_so(tmp_path):
    for text, options in (
        ("task: optimize\nconformers: true", []),
        ("", ["--task", "optimize", "--conformers"]),
    ):
        assert "task" in " ".join(checked(tmp_path, text, *options)["warnings"]).lower()


def test_a_job_without_the_key_keeps_its_digest():
    resolved = load_job(JOB | {"task": "ts"}).resolved
    assert job_digest(resolved) == job_digest({k: v for k, v in resolved.items() if k != "conformers"})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"geometry": {"smiles": "C" * 120}}, "limit for a search is 150 atoms, and this has 362"),
        ({"geometry": PEROXIDE + "@He 4 4 4\n"}, "ghost atoms"),
        ({"electric_field": [0, 0, 0.01]}, "electric field"),
        ({"task": "ts", "conformers": True, "optimization": {"frozen": [1]}}, "frozen"),
        ({"conformers": {"effort": "max"}}, "thorough"),
        ({"conformers": {"window": -1}}, "window"),
        ({"geometry": f"4\n\n{PEROXIDE}2\n\nH 0 0 0\nH 0 0 0.7\n"}, "line 9, has other atoms"),
        ({"task": "ts", "conformers": True, "geometry": f"4\n\n{PEROXIDE}" * 2}, "several frames"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        load_job(JOB | keys)


def test_the_frames_of_a_file_stay_in_the_resolved_job(tmp_path):
    (tmp_path / "many.xyz").write_text(f"4\n\n{PEROXIDE}4\n\n{PEROXIDE.replace('0.5', '0.1')}")
    job = load_job(JOB | {"geometry": str(tmp_path / "many.xyz")})
    again = load_job(job.resolved)
    assert len(job.starts) == 1 and again.resolved == job.resolved
    assert again.starts[0] == pytest.approx(job.starts[0])


def test_each_solvent_has_one_that_xtb_knows():
    assert set(ALPB) <= set(solvents())
    for name in ALPB.values():
        Xtb([1, 1], solvent=name)
    for name, nearest in (("water", "water"), ("cyclohexane", "hexadecane"), ("2-propanol", "ethanol")):
        assert nearest_alpb(Solvent("smd", solvents()[name].epsilon, name)) == nearest
