"""The stage of GFN2-xTB, and what earlier runs have stored of it."""

import json
import shutil
from pathlib import Path

import pytest

from dfjx.job.digests import job_digest
from dfjx.workflow.conformers.relaxing import relax
from dfjx.workflow.ledger.records import Fingerprint, Record, read_result
from dfjx.workflow.ledger.work import Work

SAMPLE = Path(__file__).with_name("samples") / "relaxing_version_1"


@pytest.mark.parametrize("fresh", [False, True])
def test_a_stored_stage_is_read_and_a_stopped_one_goes_on(tmp_path, fresh):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    (path,) = tmp_path.glob("*.json")
    stored = json.loads(path.read_text())
    digest = job_digest(stored["job"])
    facts = {"fingerprint": Fingerprint(digest, digest), "result_file": path.name, "is_stage": True}
    record = Record(path.stem, path.stem, "queued", **facts)
    assert read_result(tmp_path, record).energy == stored["energy"]

    path.unlink()
    relax(Work(str(tmp_path), record, stored["job"], (), (), (), 0.0, 0, 0), fresh)
    assert f"{int(not fresh)} structures from the last run" in path.with_suffix(".log").read_text()
    energies = [
        [each["rest"]["energy"] for each in d["relaxed"]] for d in (stored, json.loads(path.read_text()))
    ]
    assert energies[1] == pytest.approx(energies[0], abs=2e-5) and not list(tmp_path.glob("*.relaxed"))
