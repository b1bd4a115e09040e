"""Tunnelling against the Schrödinger equation, and isotope effects against whole partition functions."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import dfjx
from dfjx.errors import InputError
from dfjx.job import load_job
from dfjx.search import rates
from dfjx.units import KCAL_PER_MOL_PER_HARTREE as KCAL

HCN, HNC = "C 0 0 0\nN 0 0 1.15\nH 0 0 -1.07\n", "C 0 0 0\nN 1.17 0 0\nH 2.17 0 0\n"
JOB = {"basis": "sto-3g", "grid": "coarse", "geometry": HCN, "task": "reaction"}
KT_PER_KELVIN, CM = 3.166811563e-6, 219474.63
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def kappa_by_waves(wavenumber, forward, reverse, temperature):
    """A particle of unit mass on V = A y + B y (1 - y), with y = 1 / (1 + exp(-x / L))."""
    a, b = forward - reverse, (math.sqrt(forward) + math.sqrt(reverse)) ** 2
    length = (b * b - a * a) / math.sqrt(8 * b**3) / (wavenumber / CM)
    kt, lowest = KT_PER_KELVIN * temperature, max(a, 0)
    roots, weights = np.polynomial.legendre.leggauss(120)
    span = math.sqrt(forward + 25 * kt - lowest) / 2
    energies, weights = lowest + (span * (roots + 1)) ** 2, weights * 2 * span**2 * (roots + 1)
    left, right = np.sqrt(2 * energies), np.sqrt(2 * (energies - a))

    def slopes(x, state):
        y, (wave, slope) = 1 / (1 + math.exp(-x / length)), state.reshape(2, -1)
        return np.concatenate([slope, 2 * (a * y + b * y * (1 - y) - energies) * wave])

    start = np.concatenate([np.ones_like(right), 1j * right])
    end = solve_ivp(slopes, (18 * length, -18 * length), start, "DOP853", rtol=1e-8, atol=1e-10).y[:, -1]
    wave, slope = end.reshape(2, -1)
    passing = right / left / np.abs((wave + slope / (1j * left)) / 2) ** 2
    return weights @ (passing * np.exp((forward - energies) / kt)) / kt


@pytest.mark.parametrize(
    ("wavenumber", "forward", "reverse", "temperature"),
    [(1500, 10, 10, 300), (2000, 30, 12, 298), (500, 8, 25, 250), (1800, 0.5, 1.0, 300), (1200, 6, 9, 100)],
)
def test_eckart_factor(wavenumber, forward, reverse, temperature):
    barrier = wavenumber, forward / KCAL, reverse / KCAL, temperature
    assert rates.eckart(*barrier) == pytest.approx(kappa_by_waves(*barrier), rel=1e-3)


def test_a_high_broad_barrier_tunnels_as_wigner_says():
    assert rates.eckart(150, 60 / KCAL, 90 / KCAL, 298) == pytest.approx(rates.wigner(150, 298), rel=1e-3)


def test_an_isotope_effect_is_the_ratio_of_two_rates_and_costs_nothing(tmp_path):
    def run(reaction=None, **keys):
        keys |= {"reaction": {"product": HNC} | (reaction or {}), "thermochemistry": {"low_mode_cutoff": 0}}
        return dfjx.run(JOB | keys, out=tmp_path, threads=1)

    light = run()["reaction"]["rate_constant"]
    labels = {"isotope_effects": [{3: "D"}, {1: "13C", 2: "N-15"}]}
    plain, tunnelled = run(labels), run(labels | {"tunnelling": "wigner"})
    assert all(stage["resumed"] for stage in tunnelled["reaction"]["stages"])
    kappa = 1 + (tunnelled["frequencies"][0] / CM / (KT_PER_KELVIN * 298.15)) ** 2 / 24
    assert tunnelled["reaction"]["rate_constant"] / light == pytest.approx(kappa)
    assert "D at atom 3" in (tmp_path / "job.log").read_text(encoding="utf-8")
    for n, masses in enumerate(({3: 2.014101778}, {1: 13.003354835, 2: 15.000108899})):
        heavy = run({"tunnelling": "wigner"}, masses=masses)["reaction"]
        ratio = light / heavy["rate_constant"]
        assert plain["reaction"]["isotope_effects"][n] == pytest.approx(
            ratio * heavy["tunnelling_factor"], rel=1e-3
        )
        assert tunnelled["reaction"]["isotope_effects"][n] == pytest.approx(ratio * kappa, rel=1e-3)


@pytest.mark.parametrize(
    ("entry", "message"),
    [({4: "2H"}, "no atom"), ({1: "2H"}, "atom 1 is C"), ({2: "99N"}, "no isotope"), ({}, "once")],
)
def test_bad_labels(entry, message):
    with pytest.raises(InputError, match=message):
        load_job(JOB | {"reaction": {"product": HNC, "isotope_effects": [entry]}})
