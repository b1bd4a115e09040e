"""Searches and paths that take most of their steps on a corrected cheap surface."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dfjx
from dfjx.search.band import BandSearch
from dfjx.search.convergence import CRITERIA
from dfjx.search.corrected_surface import CorrectedSurface
from dfjx.search.curvature import central_differences
from dfjx.search.descent import descend
from dfjx.search.motions import Constraints, Fixed, superposed
from dfjx.search.stationary import Search
from dfjx.search.vibrations import isotope_masses, normal_modes
from dfjx.tasks import guide_surface

NUMBERS, NORMAL, TIGHT = [14] * 4, CRITERIA["normal"], CRITERIA["tight"]
PEROXIDE = "O 0 0 0; O 1.5 0 0; H -0.2 0.95 0; H 1.7 -0.2 0.95"


def like_morse(coordinates):
    """Softer than the model surface's own energy, and with longer bonds."""
    first, second = np.triu_indices(len(coordinates), 1)
    distances = np.sqrt(((coordinates[first] - coordinates[second]) ** 2).sum(axis=1))
    return 0.09 * ((1 - np.exp(-1.2 * (0.98 * distances - 2.8))) ** 2).sum()


def shaken(coordinates, size):
    return coordinates + np.random.default_rng(3).normal(0, size, coordinates.shape)


class Hessians:
    price = 6

    def __init__(self, surface):
        self.surface = surface

    def approximate(self, point):
        return central_differences(self.surface, self.surface.evaluate(point.coordinates, 0))


def test_the_correction_is_exact_at_its_anchor_and_turns_with_the_molecule(model, tetrahedron):
    true, corrected = model(NUMBERS), CorrectedSurface(model(NUMBERS, like_morse))
    for size in (0.1, 0.05):
        corrected.anchor(anchor := true.evaluate(shaken(tetrahedron, size), 0), 0)
    same, turn = corrected.evaluate(anchor.coordinates, 0), Rotation.from_rotvec([0.2, 0.1, -0.3]).as_matrix()
    assert same.energy == pytest.approx(anchor.energy, abs=1e-12)
    assert same.gradient == pytest.approx(anchor.gradient, abs=1e-12)
    turned = corrected.evaluate(anchor.coordinates @ turn, 0)
    assert turned.gradient == pytest.approx(anchor.gradient @ turn, abs=2e-5)
    place, step = shaken(tetrahedron, 0.2), 1e-5 * np.random.default_rng(0).normal(size=(4, 3))
    ahead, behind = (corrected.evaluate(place + sign * step, 0).energy for sign in (1, -1))
    assert np.vdot(corrected.evaluate(place, 0).gradient, step) == pytest.approx(
        (ahead - behind) / 2, rel=1e-6
    )


@pytest.mark.parametrize(
    "held", [Constraints(), Constraints((0,), (Fixed((1, 2), 3.1),))], ids=["free", "held"]
)
def test_a_minimum_takes_fewer_true_gradients(model, tetrahedron, held):
    plain, led, start = model(NUMBERS), model(NUMBERS), shaken(tetrahedron, 0.3)
    expected = Search(plain, NORMAL, 100, held).run(start)
    found = Search(led, NORMAL, 100, held, cheap=model(NUMBERS, like_morse)).run(start)
    assert not found.problem and not led.notes and found.steps[-1].force < NORMAL.force
    assert found.point.energy == pytest.approx(expected.point.energy, abs=1e-6)
    assert found.point.tolerance <= led.tolerance
    assert len(led.requests) <= 0.6 * len(plain.requests)


def test_a_saddle_is_the_true_one(model, rhombus):
    true, cheap = model(NUMBERS), model(NUMBERS, like_morse)
    found = Search(true, TIGHT, 100, order=1, guide=Hessians(cheap), cheap=cheap).run(
        shaken(rhombus[0], 0.08)
    )
    assert not found.problem and found.point.energy == pytest.approx(rhombus[1], abs=1e-8)
    assert len(true.requests) <= 6


@pytest.mark.parametrize(
    "keys",
    [{"energy": lambda at: 0.05 * like_morse(at)}, {"energy": like_morse, "failing": range(3, 99)}],
    ids=["far too soft", "failing"],
)
def test_a_poor_guide_is_given_up(model, tetrahedron, keys):
    true = model(NUMBERS)
    found = Search(true, NORMAL, 100, cheap=model(NUMBERS, **keys)).run(shaken(tetrahedron, 0.15))
    assert not found.problem and found.point.energy < 1e-6
    assert "every further step is taken with the job's own method" in true.notes[0]


def test_a_path_is_the_true_one(model, rhombus):
    saddle = model(NUMBERS).evaluate(rhombus[0], 0)
    curvature = central_differences(model(NUMBERS), saddle)
    vibrations = normal_modes(saddle.coordinates, curvature, isotope_masses(NUMBERS))
    plain, led = model(NUMBERS), model(NUMBERS)
    expected, found = (
        descend(surface, saddle, vibrations, 1, 0.8, 8, TIGHT, lambda _: None, cheap=cheap).points
        for surface, cheap in ((plain, None), (led, model(NUMBERS, like_morse)))
    )
    assert [p.point.energy for p in found] == pytest.approx([p.point.energy for p in expected], abs=1e-5)
    assert len(led.requests) < len(plain.requests)


def test_a_band_climbs_to_the_true_saddle(model, tetrahedron, rhombus):
    plain, led = model(NUMBERS), model(NUMBERS)
    ends = [
        model(NUMBERS).evaluate(x, 0)
        for x in (tetrahedron, superposed(tetrahedron[[1, 0, 2, 3]], tetrahedron))
    ]
    for surface, cheap in ((plain, None), (led, model(NUMBERS, like_morse))):
        band, problem = BandSearch(surface, ends, 5, NORMAL, cheap=cheap).run(200, lambda _: None)
        assert not problem and band.points[band.top].energy == pytest.approx(rhombus[1], abs=1e-4)
    assert len(led.requests) < 0.5 * len(plain.requests)


@pytest.mark.parametrize("task", ["optimize", "ts"])
def test_a_job_is_led_unless_it_says_otherwise_and_goes_on(run, monkeypatch, task):
    monkeypatch.setattr(guide_surface, "FEWEST_ATOMS", 0)
    monkeypatch.setattr(guide_surface, "FEWEST_FUNCTIONS", 0)
    start = PEROXIDE if task == "optimize" else "C 0 0 0; N 1.2 0 0; H 0.5 1.1 0"
    keys = {"task": task, "functional": "PBE0", "basis": "3-21g"}
    plain = run(start, name="plain", optimization={"guided": False}, **keys)
    led = run(start, name="led", **keys)
    assert "guide_gradients" not in plain and led["guide_gradients"] > 3
    assert led["converged"] and led["energy"] == pytest.approx(plain["energy"], abs=3e-6)
    assert led["gradient_counts"]["computed"] < plain["gradient_counts"]["computed"]
    again = run(start, name="led", **keys)
    assert again["gradient_counts"]["computed"] == 0 and again["energy"] == pytest.approx(
        led["energy"], abs=1e-8
    )
    assert again["guide_gradients"] == 0
    assert not run(start, name="switched", optimization={"max_steps": 1}, **keys)["converged"]
    switched = run(start, name="switched", optimization={"guided": False}, **keys)
    assert switched["converged"] and switched["gradient_counts"]["resumed"] == 2
    assert not run(start, optimization={"max_steps": 1}, **keys)["converged"]
    resumed = run(start, **keys)
    assert resumed["gradient_counts"]["resumed"] == 2
    assert resumed["converged"] and resumed["energy"] == pytest.approx(led["energy"], abs=3e-6)


def test_a_band_goes_on_from_the_middle_of_a_round(run, tmp_path, monkeypatch):
    monkeypatch.setattr(guide_surface, "FEWEST_ATOMS", 0)
    monkeypatch.setattr(guide_surface, "FEWEST_FUNCTIONS", 0)
    band = {
        "product": "C 0 0 0; N 1.18 0 0; H 2.19 0 0",
        "images": 3,
        "optimize_ends": False,
        "refine": False,
    }
    keys = {"geometry": "C 0 0 0; N 1.16 0 0; H -1.08 0 0", "task": "neb", "functional": "TPSS", "neb": band}
    whole, journal = run(**keys), tmp_path / "job.journal"
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[: 1 + 2 + 3 + 1]))
    resumed, again = run(**keys), run(**keys)
    assert whole["converged"] and resumed["gradient_counts"]["resumed"] == 6
    assert resumed["converged"] and resumed["energy"] == pytest.approx(whole["energy"], abs=2e-5)
    assert (
        again["gradient_counts"]["computed"] == 0 and again["neb"]["energies"] == resumed["neb"]["energies"]
    )


def test_a_reaction_of_a_led_method(tmp_path, monkeypatch):
    monkeypatch.setattr(guide_surface, "FEWEST_ATOMS", 0)
    monkeypatch.setattr(guide_surface, "FEWEST_FUNCTIONS", 0)
    job = {
        "geometry": "C 0 0 0; N 1.16 0 0; H -1.08 0 0",
        "basis": "sto-3g",
        "grid": "coarse",
        "functional": "TPSS",
    }
    job |= {"task": "reaction", "reaction": {"product": "C 0 0 0; N 1.18 0 0; H 2.19 0 0"}}
    led, plain = (
        dfjx.run(job | {"optimization": {"guided": guided}}, out=tmp_path / str(guided), threads=1)
        for guided in (True, False)
    )
    assert "guide_gradients" in next((tmp_path / "True").glob("*.stages/reactant.json")).read_text()
    assert led["converged"] and led["energy"] == pytest.approx(plain["energy"], abs=1e-5)
