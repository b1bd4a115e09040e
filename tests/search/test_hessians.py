"""Where the Hessians of the tasks come from, and that each is computed once."""

import json
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from ase.build import molecule
from scipy.spatial.transform import Rotation

from dfjx.engine import Engine
from dfjx.errors import Interrupted
from dfjx.job import load_job
from dfjx.job.needs import job_needs
from dfjx.response import memory
from dfjx.response.displaced import Displacer
from dfjx.runner import RunOptions, run_job
from dfjx.search.corrected import Correction
from dfjx.search.curvature import central_differences
from dfjx.search.lowest_modes import lowest_modes, modes_near, modes_of
from dfjx.search.motions import Constraints, Fixed
from dfjx.search.symmetry import point_group
from dfjx.search.vibrations import isotope_masses, normal_modes

SAMPLES = Path(__file__).parent / "samples"
WATER = "O 0 0 0; H 0 0.77 0.63; H 0 -0.77 0.63"
HCN_SADDLE = "C 0 0 0; N 1.2 0 0; H 0.5 1.1 0"
FLAT_AMMONIA = "N 0 0 0; H 0.98 0 0; H -0.49 0.8487 0; H -0.49 -0.8487 0"


@pytest.fixture
def forbid_hessians(monkeypatch):
    return lambda: monkeypatch.setattr(Engine, "hessian", lambda *_: pytest.fail("a Hessian was computed"))


@pytest.mark.parametrize(
    ("keys", "route"),
    [
        ({}, "analytic"),
        ({"functional": "TPSS"}, "analytic"),
        ({"functional": "B3LYP", "charge": 1}, "analytic"),
        ({"functional": "wB97X-V", "charge": 1}, "corrected"),
        ({"functional": "VV10", "electric_field": [0.01, 0, 0.01], "masses": {2: 2.014}}, "corrected"),
    ],
)
def test_the_fast_routes_agree_with_differences(run, keys, route):
    fast = run(WATER, task="frequencies", **keys)
    plain = run(WATER, task="frequencies", name="plain", hessian="differences", **keys)
    assert (fast["hessian_route"], plain["hessian_route"]) == (route, "differences")
    assert fast["frequencies"] == pytest.approx(plain["frequencies"], abs=1)
    assert fast["ir_intensities"] == pytest.approx(plain["ir_intensities"], rel=0.02, abs=0.1)
    assert ("polarizability" in fast) == (route == "analytic")
    assert fast.get("hessian_error", 1) < 1 if keys and route == "analytic" else "hessian_error" not in fast
    for timings in (fast["timings"], plain["timings"]):
        steps = [seconds for step, seconds in timings.items() if "." not in step and step != "total"]
        assert 0 < timings["hessian"] < sum(steps) <= timings["total"]


@pytest.mark.parametrize("hessian", ["auto", "differences"])
def test_one_hessian_serves_other_isotopes_and_temperatures(run, forbid_hessians, hessian):
    keys = {"task": "frequencies", "hessian": hessian, "thermochemistry": {"temperature": 350}}
    heavy = WATER.replace("H", "D", 1)
    expected = run(heavy, name="direct", **keys | {"hessian": "auto"}, fresh=True)
    light = run(WATER, task="frequencies", hessian=hessian, fresh=True)
    forbid_hessians()
    result = run(heavy, name="heavy", **keys)
    assert result["gradient_counts"]["computed"] == 1
    assert result["frequencies"] == pytest.approx(expected["frequencies"], abs=0.5)
    assert result["frequencies"][1] < 0.76 * light["frequencies"][1]
    assert [each["thermochemistry"]["symmetry_number"] for each in (light, result)] == [2, 1]


def test_the_stored_sample_serves_its_own_job_only(run, tmp_path, forbid_hessians):
    shutil.copy(SAMPLES / "version1.hessian", tmp_path / "sample.hessian")
    for name, geometry, keys in [
        ("moved", WATER.replace("0.63", "0.631"), {}),
        ("other", WATER, {"charge": 1}),
    ]:
        run(geometry, task="frequencies", name=name, **keys)
        assert "is taken from" not in (tmp_path / f"{name}.log").read_text(encoding="utf-8")
    expected = run(WATER, task="frequencies", fresh=True)
    (tmp_path / "job.hessian").write_bytes(
        (SAMPLES / "version1.hessian").read_bytes().replace(b"0.", b"1.", 1)
    )
    forbid_hessians()
    assert run(WATER, task="frequencies")["frequencies"] == pytest.approx(expected["frequencies"], abs=0.1)
    log = (tmp_path / "job.log").read_text(encoding="utf-8")
    assert "damaged line of job.hessian" in log and "taken from sample.hessian" in log


def test_a_saddle_s_hessian_serves_its_rerun_and_a_path_under_another_name(run, tmp_path, forbid_hessians):
    saddle = run(HCN_SADDLE, task="ts")
    search = saddle["optimization"]
    assert (search["saddle_order"], search["hessian_evaluations"]) == (1, 2)
    assert search["gradient_evaluations"] < 12
    (*first, one), (*second, other) = search["moved_bonds"]
    assert sorted([first, second]) == [[1, 3], [2, 3]] and one * other < 0
    assert "C1-H3" in (tmp_path / "job.log").read_text(encoding="utf-8")
    forbid_hessians()
    again = run(HCN_SADDLE, task="ts", frequencies=True)
    assert (again["gradient_counts"]["computed"], again["imaginary_modes"]) == (0, 1)
    irc = {"max_points": 1, "optimize_ends": False, "direction": "forward"}
    path = run(str(tmp_path / "job.opt.xyz"), task="irc", name="path", irc=irc)
    assert path["frequencies"] == pytest.approx(again["frequencies"], abs=1e-3)


def test_a_saddle_search_of_the_first_release_goes_on(run, tmp_path):
    shutil.copy(SAMPLES / "version1_saddle.journal", tmp_path / "job.journal")
    saved = (tmp_path / "job.journal").read_text().count("\n") - 1
    result = run(HCN_SADDLE, task="ts")
    assert result["converged"] and result["gradient_counts"]["resumed"] == saved > 4


@pytest.mark.parametrize("start", [HCN_SADDLE, "C 0 0 0; N 1.2 0 0; H -0.7 0.85 0"], ids=["near", "valley"])
def test_the_search_follows_the_named_bonds(run, start):
    result = run(start, task="ts", optimization={"follow": [[1, 3], [3, 2]]})
    assert result["converged"] and not result["warnings"]
    assert sorted(bond[:2] for bond in result["optimization"]["moved_bonds"]) == [[1, 3], [2, 3]]


def test_a_minimum_that_is_none_is_left(run, tmp_path):
    flat = run(FLAT_AMMONIA, task="optimize", frequencies=True)
    assert flat["imaginary_modes"] == 1 and "job.displaced.xyz" in flat["files"]
    by_hand = run(str(tmp_path / "job.displaced.xyz"), task="optimize", name="by_hand")
    escaped = run(FLAT_AMMONIA, task="optimize", optimization={"escape_saddles": True})
    assert (escaped["converged"], escaped["imaginary_modes"], escaped["optimization"]["escapes"]) == (
        True,
        0,
        1,
    )
    assert escaped["energy"] == pytest.approx(by_hand["energy"], abs=1e-5)
    assert escaped["energy"] < flat["energy"] - 5e-3
    assert not (tmp_path / "job.displaced.xyz").exists()


def test_without_the_memory_differences_serve(tmp_path):
    job = load_job({"geometry": WATER, "basis": "sto-3g", "grid": "coarse", "task": "frequencies"})
    options = RunOptions(tmp_path, threads=1, memory=job_needs(job, 1).hessian_least - 1)
    result = run_job(job, options)
    assert result["hessian_route"] == "differences"
    assert any("memory" in warning for warning in result["warnings"])


def test_without_the_memory_for_its_own_a_hybrid_corrects_the_guide_s_and_keeps_that(
    run, tmp_path, monkeypatch
):
    keys = {"task": "frequencies", "functional": "B3LYP"}
    expected = run(WATER, name="own", **keys)
    (tmp_path / "own.hessian").unlink()
    with monkeypatch.context() as patch:
        patch.setattr(memory, "PATH_ARRAYS", 1e12)
        found = run_job(load_job(expected["job"]), RunOptions(tmp_path, "job", threads=1, memory=10**9))
    assert found["hessian_route"] == "corrected" and "GB of memory" in (tmp_path / "job.log").read_text(
        "utf-8"
    )
    assert found["frequencies"] == pytest.approx(expected["frequencies"], abs=1)
    assert run(WATER, **keys)["hessian_route"] == "corrected"


def test_stopped_displacements_go_on_side_by_side(run, tmp_path, monkeypatch):
    bent = "O 0 0 0; H 0 0.8 0.6; H 0 -0.75 0.55"
    whole = run(bent, task="frequencies", functional="VV10", name="whole")
    (tmp_path / "whole.hessian").unlink()
    excess, calls = Displacer.excess, []

    def stopping(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            raise Interrupted(signal.SIGTERM)
        return excess(*arguments)

    monkeypatch.setattr(Displacer, "excess", stopping)
    with pytest.raises(Interrupted):
        run(bent, task="frequencies", functional="VV10")
    result = run_job(load_job(whole["job"]), RunOptions(tmp_path, "job", threads=2))
    assert result["gradient_counts"] == {"computed": 2, "resumed": 3}
    assert result["frequencies"] == pytest.approx(whole["frequencies"], abs=0.05)
    records = (tmp_path / "job.hessian").read_text().splitlines()[1:]
    assert [json.loads(line[9:])["kind"] for line in records] == ["corrected"]


@pytest.mark.parametrize(
    ("name", "order"), [("CH3CH2OH", 2), ("NH3", 6), ("C2H6", 12), ("CH4", 24), ("CO2", 1)]
)
def test_symmetry_spares_displacements_and_gives_the_same_hessian(model, name, order):
    atoms = molecule(name)
    atoms = atoms[np.random.default_rng(0).permutation(len(atoms))]
    coordinates = Rotation.random(rng=1).apply(atoms.positions) * 1.89 + 1
    assert len(point_group(atoms.numbers, coordinates)) == order
    first, second = np.triu_indices(len(atoms), 1)

    def lengths(at):
        return np.sqrt(((at[first] - at[second]) ** 2).sum(axis=1))

    def springs(stiffness):
        return model(atoms.numbers, lambda at: stiffness * ((lengths(at) - lengths(coordinates)) ** 2).sum())

    centre, asked = springs(0.1).evaluate(coordinates, 0), []
    guide, expected = (central_differences(springs(k), centre) for k in (0.1, 0.102))

    def measure(displacements):
        asked.append(len(displacements) - 1)
        points = [springs(0.002).evaluate(coordinates + each.shift, 0) for each in displacements]
        return [(point.gradient, point.dipole) for point in points]

    found = Correction(atoms.numbers, centre, guide, anchored=False).curvature(measure, print)
    assert (
        np.abs(found.hessian - expected.hessian).max()
        < 1e-4
        < 0.03 * np.abs(guide.hessian - expected.hessian).max()
    )
    assert order < 6 or sum(asked) <= (coordinates.size - 6) / 2


def test_the_checks_of_the_curvature_agree_under_a_constraint(model, rhombus):
    surface, held = model([6, 7, 8, 9]), Constraints(fixed=(Fixed((0, 1), 0.0),))
    centre = surface.evaluate(rhombus[0] * [1.1, 1, 1], 1e-6)
    exact = central_differences(surface, centre)
    expected = lowest_modes(surface, centre, held)[0]
    masses = isotope_masses(surface.numbers)
    assert modes_of(exact.hessian, centre, held, masses)[0] == pytest.approx(expected, abs=0.5)
    assert modes_near(1.2 * exact.hessian, surface, centre, held)[0][0] == pytest.approx(
        expected[0], rel=0.02
    )


def test_a_minimum_is_judged_by_the_frequencies_that_are_reported(model, rhombus):
    """Under a force they depend on how rotations are taken out, so that a soft mode could be noise and not."""
    surface = model([1, 6, 8, 35])
    centre = surface.evaluate(rhombus[0] + np.random.default_rng(0).normal(0, 0.05, (4, 3)), 1e-6)
    curvature, masses = central_differences(surface, centre), isotope_masses(surface.numbers)
    reported = normal_modes(centre.coordinates, curvature, masses).wavenumbers
    assert modes_of(curvature.hessian, centre, Constraints(), masses)[0] == pytest.approx(reported, abs=1e-6)
