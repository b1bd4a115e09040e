"""Total energies from `dfjx.run`, kept in a file so that none is computed twice."""

import hashlib
import json
from pathlib import Path
from typing import Any

import dfjx


class KeptEnergies:
    """An energy is used again only for the same atoms, settings and version of dfjx."""

    def __init__(self, path: Path, fresh: bool = False) -> None:
        self.path = path
        self.entries = json.loads(path.read_text()) if path.exists() and not fresh else {}

    def energy(self, geometry: Path, settings: dict[str, Any]) -> float:
        identity = json.dumps([geometry.read_text(), settings, dfjx.__version__], sort_keys=True)
        key = hashlib.sha256(identity.encode()).hexdigest()[:20]
        if key not in self.entries:
            energy = dfjx.run({"geometry": str(geometry), **settings})["energy"]
            self.entries[key] = {"molecule": geometry.stem, **settings, "energy": energy}
            self._save()
        return self.entries[key]["energy"]

    def _save(self) -> None:
        """By way of another file, so that an interruption loses nothing."""
        draft = self.path.with_suffix(".part")
        draft.write_text(json.dumps(self.entries, indent=1))
        draft.replace(self.path)
