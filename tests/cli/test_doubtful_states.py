"""Triplet CoH has a saddle 3.8 mEh above its ground state, on which plain iterations settle."""

import pytest

JOB = "geometry: |\n  Co 0 0 0\n  H 0 0 1.52\nmultiplicity: 3\nbasis: def2-svp\nscf: {max_iterations: %d}\n"


def test_a_checkpoint_does_not_hide_the_lower_state(cli, folder):
    (folder / "coh.yaml").write_text(JOB % 100)
    lowest = cli("run", "coh.yaml", "--json").document
    (folder / "coh.yaml").write_text(JOB % 10)
    cli("run", "coh.yaml", "--fresh", code=3)
    (folder / "coh.yaml").write_text(JOB % 100)
    assert cli("run", "coh.yaml", "--json").document["energy"] == pytest.approx(lowest["energy"], abs=5e-5)


def test_a_search_that_is_cut_short_warns(cli, folder):
    boron = "geometry: B 0 0 0\nbasis: def2-svp\nscf: {max_iterations: %d}\n"
    for builds in (100, 2):
        (folder / "boron.yaml").write_text(boron % builds)
        warnings = cli("run", "boron.yaml", "--json").document["warnings"]
    assert any("no Fock build was left" in text for text in warnings)


def test_a_loose_tolerance_does_not_spoil_a_gradient(cli, folder):
    (folder / "water.yaml").write_text((folder / "water.yaml").read_text() + "scf: {tolerance: 1e-3}\n")
    assert cli("run", "water.yaml", "--task", "gradient", "--json").document["scf"]["error"] < 1e-5
