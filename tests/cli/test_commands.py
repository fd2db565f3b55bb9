"""The commands as a user runs them: what they print, and their exit status."""

import json
import sys

import numpy as np
import pytest
from cases import random_cities

import straddle
from straddle.cli import display
from straddle.cli.main import main

QUICK = ("--engine", "inline", "--generations", 3)


@pytest.fixture
def run(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["straddle", *map(str, arguments)])
        monkeypatch.setattr(display, "_notes_shown", set())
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


def test_a_note_is_printed_once_and_kept_in_the_summary(run, folder, tmp_path):
    (folder / "jobs.csv").write_text("job,from,to,colour\nJ1,b,c,red\n")
    _, _, error = run("schedule", folder, "-o", tmp_path / "out", *QUICK)
    (note,) = straddle.read_result(tmp_path / "out").summary["notes"]
    assert "colour" in note
    assert error.count(note) == 1


def test_ending_much_later_than_dispatch_is_pointed_out_unless_time_has_a_price(run, folder, tmp_path):
    """V2 starts 10 s further away than V1, so it is cheapest to leave all four round trips to V1."""
    (folder / "vehicles.csv").write_text("vehicle,node\nV1,b\nV2,a\n")
    (folder / "jobs.csv").write_text("job,from,to\nJ1,b,c\nJ2,c,b\nJ3,b,007\nJ4,007,b\n")
    _, summary, error = run("schedule", folder, "-o", tmp_path / "out", "--method", "exhaustive", "--engine", "inline")
    assert "on 1 vehicle " in summary
    assert "--objective" in summary
    assert "--objective" in error
    _, summary, error = run("schedule", folder, "-o", tmp_path / "out", "--objective", "makespan", *QUICK)
    assert "on 2 vehicles" in summary
    assert "--objective" not in summary + error


def test_verify_tells_the_closest_approach_and_the_undone_jobs(run, folder, tmp_path):
    (folder / "vehicles.csv").write_text("vehicle,node\nV1,b\nV2,a\n")
    (folder / "jobs.csv").write_text("job,from,to\nJ1,b,c\n")
    assert "is 83.00 m" in run("plan", folder, "-o", tmp_path / "out", *QUICK)[1]
    assert straddle.read_result(tmp_path / "out").summary["closest_approach_m"] == 83
    (folder / "jobs.csv").write_text("job,from,to\nJ1,b,c\nJ2,c,b\n")
    (tmp_path / "out" / "undone.csv").write_text("job,reason\nJ2,cancelled\n")
    status, said, _ = run("verify", folder, tmp_path / "out")
    assert status == 0
    assert "1 job is listed as undone" in said
    assert "is 83.00 m" in said


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"lower_bound": 150}, "The lower bound is 150.0, which leaves a gap of 25.0%."),
        ({"lower_bound": 200, "optimal": True}, "so this schedule is optimal"),
        ({"first_plan": True}, "still the first plan"),
        ({"search": {"generations": 0, "moves": 2000, "crossovers": 1}}, "made 2,000 moves and 1 crossover."),
    ],
)
def test_the_closing_summary_shows_what_the_search_reports(tiny, capsys, keys, words):
    found = straddle.schedule(tiny, method="nearest", engine="inline")
    summary = found.summary | {"cost": {"total": 200}, "optimal": False} | keys
    display.print_result(straddle.Result(found.schedule, summary=summary))
    assert words in capsys.readouterr().out


def test_links_that_cross_without_a_clearance_get_a_note_in_a_plan_but_not_in_a_schedule(run, folder, tmp_path):
    (folder / "nodes.csv").write_text("node,x,y\na,0,0\nb,83,0\nc,166,0\n007,40,-40\nd,40,40\n")
    (folder / "links.csv").write_text("from,to\na,b\nb,c\nb,007\n007,d\n")
    (folder / "vehicles.csv").write_text("vehicle,node\nV1,a\nV2,d\n")
    assert "clearance_m" in run("plan", folder, "-o", tmp_path / "out", *QUICK)[2]
    assert "clearance_m" not in run("schedule", folder, "-o", tmp_path / "out", *QUICK)[2]


@pytest.mark.parametrize(("event", "status"), [("cancel,J2", 0), ("closure,007", 3)])
def test_undone_jobs_make_simulate_exit_with_3_unless_they_were_cancelled(run, folder, tmp_path, event, status):
    (tmp_path / "events.csv").write_text(f"time_s,event,target\n1,{event}\n")
    assert run("simulate", folder, "-o", tmp_path / "out", "--events", tmp_path / "events.csv", *QUICK)[0] == status
    assert straddle.read_result(tmp_path / "out").undone["job"].to_pylist() == ["J2"]
