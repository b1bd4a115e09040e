import pytest

from dfjx.errors import InputError
from dfjx.job import load_job

PEROXIDE = "H 0.9 0 -0.25; O 0 0 0; O 0 0 1.47; H -0.35 0.85 1.72"
LINEAR = "C 0 0 0; O 0 0 1.2; O 0 0 -1.2"


def fixing(*fixed, **more):
    return {"task": "optimize", "optimization": {"fixed": list(fixed), **more}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (fixing(frozen=[5]), "no atom 5"),
        (fixing({"atoms": [1, 1]}), "twice"),
        (fixing({"atoms": [1, 2]}, {"atoms": [2, 1]}), "listed twice"),
        (fixing({"atoms": [1, 2], "value": 0.1}), "out of range"),
        (fixing({"atoms": [1, 2, 3], "value": 180}), "out of range"),
        (fixing({"atoms": [1, 2], "value": 1.0}, frozen=[1, 2]), "all frozen"),
        (fixing({"atoms": [2, 1, 3]}) | {"geometry": LINEAR}, "on a line"),
        (fixing({"atoms": [1, 5]}) | {"geometry": PEROXIDE + "; @He 3 0 0"}, "ghost"),
        (fixing(frozen=[1]) | {"task": "irc"}, "no constraints"),
        ({"task": "ts", "geometry": "He 0 0 0"}, "two atoms"),
        ({"task": "scan"}, "needs `atoms` and `stop`"),
        ({"task": "scan", "scan": {"atoms": [1, 2], "start": 1, "stop": 1}}, "equals `start`"),
        (fixing({"atoms": [2, 1]}) | {"task": "scan", "scan": {"atoms": [1, 2], "stop": 1}}, "also in"),
        ({"task": "neb"}, "other end point"),
        ({"task": "neb", "neb": {"product": LINEAR}}, "3 atoms"),
        ({"task": "neb", "neb": {"product": "O 0 0 0; H 1 0 0; O 0 0 1.5; H 0 1 1.5"}}, "atom 1 is O"),
        ({"task": "neb", "neb": {"product": PEROXIDE}}, "same structure"),
    ],
)
def test_what_a_task_cannot_do_is_refused_before_computing(keys, message):
    with pytest.raises(InputError, match=message):
        load_job({"geometry": PEROXIDE, "basis": "sto-3g"} | keys)
