import pytest


@pytest.fixture
def timing(script):
    return script("examples/timing/reproduce.py")


def document(scf, gradient):
    return {
        "timings": {"setup": 1.0, "scf": scf, "scf.guess": 0.5, "gradient": gradient},
        "scf": {"iterations": 10, "orbital_density_builds": 0},
        "sizes": {"grid_points": 1000},
    }


def cells(line):
    return [cell.strip() for cell in line.split("|")[1:-1]]


def test_each_time_is_the_best_of_its_repeats(timing):
    results = {name: [document(4.5, 3.0)] for name in timing.SCHEMES}
    results["PBE"] = [document(2.5, 9.0), document(7.0, 2.0)]
    rows = [cells(line) for line in timing.table(results).splitlines()]
    assert rows[2][:4] == ["One SCF iteration", "dfjx", "0.200", "0.400 (2.00)"]
    assert rows[3][1:] == ["paper", "1.91", "11.15 (5.84)", "2.20 (1.15)", ""]
    assert rows[4][2:4] == ["3.500", "5.500 (1.57)"]
    assert rows[6][2:4] == ["2.000", "3.000 (1.50)"]


def test_all_functionals_run_on_one_grid(timing, tmp_path, capsys):
    geometry = tmp_path / "hydrogen.xyz"
    geometry.write_text("2\n\nH 0 0 0\nH 0 0 0.74\n")
    timing.main(["--geometry", str(geometry), "--threads", "1"])
    rows = {row[0]: row[2:] for row in map(cells, capsys.readouterr().out.splitlines()) if row}
    assert len(set(rows["Grid points"])) == 1
    assert [builds != "0" for builds in rows["Those with the orbital density"]] == [False, True, False, False]
    assert [path.name for path in tmp_path.iterdir()] == ["hydrogen.xyz"]
