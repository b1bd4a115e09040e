"""CREST's default search with GFN2-xTB, run once for a molecule and kept."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path
from typing import Any

from dfjx.job.geometry.frame import Line
from dfjx.job.geometry.smiles import smiles_frame

LONGEST_SECONDS = 3600
KEPT = 5


def search(program: str, smiles: str, folder: Path, threads: int) -> dict[str, Any]:
    """Its times, whether it finished, and its best structures as blocks of atoms."""
    record = folder / "crest.json"
    if record.exists():
        return json.loads(record.read_text())
    folder.mkdir(parents=True, exist_ok=True)
    frame = smiles_frame(Line(smiles, 1, "benchmark"))
    (folder / "start.xyz").write_text(f"{len(frame.atoms)}\n\n{frame.block()}")
    command = [program, "start.xyz", "--gfn2", "--chrg", str(frame.charge or 0), "-T", str(threads)]
    limits = {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1", "OMP_STACKSIZE": "1G"}
    started = time.perf_counter()
    with (folder / "crest.log").open("w") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, env=os.environ | limits)
        signal.signal(signal.SIGALRM, lambda *_: process.kill())
        signal.alarm(LONGEST_SECONDS)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        signal.alarm(0)
    found = {
        "seconds": time.perf_counter() - started,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "finished": process.returncode == 0,
        "structures": _best(folder, len(frame.atoms)),
    }
    record.write_text(json.dumps(found))
    return found


def _best(folder: Path, atom_count: int) -> list[str]:
    """A search that was stopped has sorted ensembles of its earlier steps."""
    ensembles = [*folder.glob("crest_conformers.xyz")] or [*folder.glob("crest_rotamers*.xyz")]
    lines = max(ensembles, key=lambda path: path.stat().st_mtime).read_text().splitlines()
    starts = range(2, len(lines), atom_count + 2)[:KEPT]
    return ["\n".join(lines[start : start + atom_count]) for start in starts]
