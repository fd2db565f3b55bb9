import json
import sys

import numpy as np
import pytest
from cases import random_cities

from straddle.cli.main import main

QUICK = ("--engine", "inline", "--generations", 3)


@pytest.fixture
def run(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["straddle", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_generate_plan_and_verify(run, tmp_path):
    terminal, out = tmp_path / "terminal", tmp_path / "out"
    assert run("generate", "-o", terminal, "--preset", "tiny", "--vehicles", 2)[0] == 0
    status, summary, progress = run("plan", terminal, "-o", out, "--format", "csv", *QUICK)
    assert status == 0
    assert all(words in summary for words in ("nearest vehicle", "crane wait", "weighted total"))
    assert "searching" in progress
    assert run("verify", terminal, out)[0] == 0
    lines = (out / "schedule.csv").read_text().splitlines()
    (out / "schedule.csv").write_text("\n".join(lines[:-1]))
    status, faults, _ = run("verify", terminal, out)
    assert (status, faults.splitlines()[0]) == (1, "rule 1: J8 is done 0 times")


def test_with_no_instance_one_is_generated_and_kept(run, tmp_path):
    assert run("plan", "-o", tmp_path, *QUICK)[0] == 0
    assert run("verify", tmp_path / "instance", tmp_path)[0] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--method", "iland"], 'Did you mean "islands"'),
        (["--time", 1, "--generations", 1], "not both"),
        (["--time", "nan"], "time must be"),
        (["--islands", 0], "islands must be"),
        (["--seed", -1], "seed must be"),
        (["--crossover", "orx"], "belongs to the method ga"),
        (["--engine", "inline", "--address", "127.0.0.1:1"], "cannot go with"),
        (["--address", "nowhere"], "host and port"),
        (["--format", "xml"], 'format "xml"'),
    ],
)
def test_bad_usage_exits_with_2(run, folder, tmp_path, options, message):
    status, _, error = run("schedule", folder, "-o", tmp_path / "out", *options)
    assert status == 2
    assert message in error
    assert not (tmp_path / "out").exists()


def test_a_refusal_exits_with_3_and_leaves_the_earlier_result(run, folder, tmp_path):
    run("plan", folder, "-o", tmp_path / "out", *QUICK)
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    (folder / "precedence.csv").write_text("before,after\nJ1,J2\nJ2,J1\n")
    status, _, error = run("plan", folder, "-o", tmp_path / "out", *QUICK)
    assert status == 3
    assert "J1 and J2" in error
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_an_out_that_cannot_be_written_is_found_before_the_search(run, folder):
    status, _, error = run("plan", folder, "-o", folder / "jobs.csv" / "out", *QUICK)
    assert (status, "cannot be written" in error, "searching" in error) == (2, True, False)


def test_mtsp(run, tmp_path):
    np.savetxt(tmp_path / "cities.txt", random_cities(9))
    assert (
        run("mtsp", tmp_path / "cities.txt", "-m", 2, "--objective", "minsum", "-o", tmp_path / "t.json", *QUICK)[0]
        == 0
    )
    found = json.loads((tmp_path / "t.json").read_text())
    assert sorted(found["tours"][0] + found["tours"][1]) == list(range(1, 9))
    assert found["search"]["generations"] == 3
