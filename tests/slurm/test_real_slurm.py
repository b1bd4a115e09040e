"""Against the one-node cluster that run.sh starts: two CPUs, and at most four tasks an array."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from dfjx.workflow.ledger.records import read_record
from dfjx.workflow.ledger.scheduler import Scheduler, call

pytestmark = pytest.mark.slurm

SMALL = ("--basis", "sto-3g", "--grid", "coarse")
# Far from its minimum, so that the search takes long enough to be caught in the middle.
METHANOL = """\
geometry: |
  C  0.00  0.00  0.00
  O  1.65  0.00  0.10
  H -0.30  1.15  0.10
  H -0.45 -0.50  0.85
  H -0.30 -0.65 -1.00
  H  2.20  0.75  0.60
basis: def2-tzvp
grid: fine
task: optimize
"""


@pytest.fixture(autouse=True)
def private_cluster(tmp_path, monkeypatch):
    if "dfjx-slurm" not in os.environ.get("SLURM_CONF", ""):
        pytest.fail("These tests cancel and pre-empt jobs, so they run only under tests/slurm/run.sh.")
    monkeypatch.chdir(tmp_path)
    yield
    for log in tmp_path.glob("**/slurm/*/*.log"):  # shown if the test failed
        print(log, log.read_text(), sep="\n")
    call("scancel", "--user=root")
    wait_for(queue_is_empty)


def dfjx(*words, code=0):
    finished = subprocess.run([sys.executable, "-m", "dfjx", *words], capture_output=True, text=True)
    assert finished.returncode == code, finished.stderr
    return finished.stdout + finished.stderr


def status():
    return {job["name"]: job for job in json.loads(dfjx("status", "--json"))["jobs"]}


def states():
    return {name: job["state"] for name, job in status().items()}


def wait_for(condition, pause=0.3):
    deadline = time.monotonic() + 300
    while not (value := condition()):
        assert time.monotonic() < deadline, call("squeue", "--long", "--states=all")
        time.sleep(pause)
    return value


def queue_is_empty():
    return not call("squeue", "--noheader")


def hydrogen(distance):
    return f"2\n\nH 0 0 0\nH 0 0 {distance}\n"


def frames(name):
    path = Path(f"{name}.trajectory.xyz")
    return path.read_text().count("energy=") if path.exists() else 0


def frozen_search(name, *options):
    """Submit a search and freeze its worker after two steps. Returns the task and the worker's PID."""
    Path(f"{name}.yaml").write_text(METHANOL)
    dfjx("batch", f"{name}.yaml", "--slurm", "--time", "30", *options)
    wait_for(lambda: read_record(Path(), name).state != "queued", pause=0.05)
    owner = read_record(Path(), name).owner
    [worker] = wait_for(lambda: children(owner.pid), pause=0.05)
    wait_for(lambda: frames(name) >= 2, pause=0.01)
    os.kill(worker, signal.SIGSTOP)
    assert not Path(f"{name}.json").exists()
    return owner.task, worker


def children(parent):
    return [int(pid) for pid in os.listdir("/proc") if pid.isdigit() and fact(pid, "PPid") == str(parent)]


def fact(pid, key):
    try:
        return Path(f"/proc/{pid}/status").read_text().partition(f"\n{key}:")[2].split()[0]
    except (OSError, IndexError):
        return None


def restarts(task):
    return Scheduler().task_state("dfjxtest", task).restarts


def test_arrays_finish_whatever_the_files_are_called():
    odd = "a b'c\"$(touch pwned)%j"
    Path("set.xyz").write_text("".join(hydrogen(0.7 + step / 50) for step in range(9)))
    Path(f"={odd}.xyz").write_text(hydrogen(0.7))
    command = ("batch", ".", *SMALL, "--out", odd, "--slurm", "--jobs-per-task", "2", "--max-concurrent", "2")
    assert dfjx(*command).count("Submitted array") == 2
    wait_for(queue_is_empty)
    jobs = status()
    assert [job["state"] for job in jobs.values()] == ["done"] * 10
    assert jobs[f"={odd}"]["energy"] == pytest.approx(jobs["set-0001"]["energy"], abs=1e-10)
    assert not list(Path().glob("**/pwned"))
    assert "Submitted" not in dfjx(*command)


def test_a_task_keeps_to_its_allocation(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "16")
    Path("h2.xyz").write_text(hydrogen(0.74))
    dfjx("batch", "h2.xyz", *SMALL, "--slurm", "--cores", "2", "--memory", "10MB")
    wait_for(queue_is_empty)
    assert "10 MB (SLURM_MEM_PER_NODE)" in status()["h2"]["reason"]
    assert "partition" in dfjx("batch", "h2.xyz", *SMALL, "--slurm", "--partition", "absent", code=2)
    dfjx("batch", "h2.xyz", *SMALL, "--slurm")
    wait_for(queue_is_empty)
    assert json.loads(Path("h2.json").read_text())["machine"]["threads"] == 1


def test_cancelled_tasks_are_reported_and_done_on_resubmission():
    running, _ = frozen_search("running", "--cores", "2")
    Path("pending.xyz").write_text(hydrogen(0.74))
    dfjx("batch", "pending.xyz", *SMALL, "--slurm")
    assert states() == {"running": "running", "pending": "queued"}
    assert "Submitted" not in dfjx("batch", "pending.xyz", *SMALL, "--slurm") + dfjx(
        "batch", "running.yaml", "--slurm"
    )

    call("scancel", read_record(Path(), "pending").owner.task)
    call("scancel", running)
    wait_for(queue_is_empty)
    assert [(job["state"], "cancelled" in job["reason"]) for job in status().values()] == [
        ("failed", True)
    ] * 2

    dfjx("batch", "pending.xyz", *SMALL, "--slurm")
    dfjx("batch", "running.yaml", "--slurm")
    wait_for(queue_is_empty)
    assert states() == {"running": "done", "pending": "done"}


def test_an_optimisation_signalled_at_its_time_limit_resumes():
    task, worker = frozen_search("search")
    steps = Path("search.trajectory.xyz").read_text()
    # Bring the limit near, so that Slurm's own warning falls due at its next check.
    seconds = time.time() - Path("search.yaml").stat().st_mtime
    call("scontrol", "update", f"JobId={task}", f"TimeLimit={int(seconds + 60) // 60 + 1}")
    wait_for(lambda: int(fact(worker, "ShdPnd"), 16))
    call("scontrol", "update", f"JobId={task}", "TimeLimit=30")
    os.kill(worker, signal.SIGCONT)
    wait_for(queue_is_empty)

    assert restarts(task) == 1
    assert states() == {"search": "done"}
    assert Path("search.trajectory.xyz").read_text().startswith(steps)
    result = json.loads(Path("search.json").read_text())
    assert result["gradient_counts"]["resumed"] >= 2


def test_pre_empted_tasks_come_back_whether_the_site_requeues_or_cancels():
    tasks = [frozen_search(partition, "--partition", partition)[0] for partition in ("main", "spare")]
    call("sbatch", "--wait", "--partition=urgent", "--cpus-per-task=2", "--mem=10", "--wrap=true")
    wait_for(queue_is_empty)
    assert states() == {"main": "done", "spare": "done"}
    assert [restarts(task) for task in tasks] == [1, 1]


def test_a_reaction_on_the_cluster_outlives_its_command_and_gives_the_inline_barrier():
    ends = {
        "geometry": "C 0 0 0; N 0 0 1.15; H 0 0 -1.07",
        "reaction": {"product": "C 0 0 0; N 1.17 0 0; H 2.17 0 0"},
    }
    Path("job.yaml").write_text(json.dumps(ends | {"task": "reaction", "single_point": {"basis": "3-21g"}}))
    command = ("run", "job.yaml", *SMALL, "--quiet")
    dfjx(*command, "--out", "inline")
    with subprocess.Popen([sys.executable, "-m", "dfjx", *command, "--slurm"]) as first:
        wait_for(
            lambda: (
                (record := read_record(Path("job.stages"), "guess-1")) and record.owner and record.owner.log
            ),
            0.01,
        )
        first.kill()
    finished = Path("job.stages/reactant.json").read_bytes()
    dfjx(*command, "--slurm")
    here, there = (json.loads(Path(folder, "job.json").read_text())["reaction"] for folder in ("inline", "."))
    assert there["connected"] and there["free_energy_barrier"] == pytest.approx(
        here["free_energy_barrier"], abs=1e-6
    )
    assert Path("job.stages/reactant.json").read_bytes() == finished
    assert len(list(Path().glob("job.stages/.dfjx-batch/slurm/*/*.json"))) == len(
        there["stages"]
    )  # none twice


def test_a_search_for_conformers_on_the_cluster_gives_the_inline_ensemble():
    keys = {"geometry": "O 0 0.73 0; O 0 -0.73 0; H 0.8 0.9 0.5; H -0.8 -0.9 0.5", "task": "conformers"}
    Path("job.yaml").write_text(json.dumps(keys))
    command = ("run", "job.yaml", *SMALL, "--quiet")
    dfjx(*command, "--out", "inline")
    dfjx(*command, "--slurm")
    here, there = (json.loads(Path(folder, "job.json").read_text())["ensemble"] for folder in ("inline", "."))
    assert there["stages"] == here["stages"]
    assert there["free_energy"] == pytest.approx(here["free_energy"], abs=1e-6)


def test_a_job_without_stages_is_sent_whole_and_its_failure_keeps_its_exit_code():
    Path("h2.xyz").write_text(hydrogen(0.74))
    assert "SLURM_MEM_PER_NODE" in dfjx("run", "h2.xyz", *SMALL, "--slurm", "--memory", "10MB", code=4)
    assert "Converged. Energy" in dfjx("run", "h2.xyz", *SMALL, "--slurm")
