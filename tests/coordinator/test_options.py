"""The options of a run: their declaration, `objective` and `start`."""

import subprocess
import sys
from dataclasses import replace

import pytest

import straddle
from straddle.coordinator.options import method_of
from straddle.coordinator.solving.warm_start import routes_from
from straddle.datasets.results.result import result_table

QUICK = {"engine": "inline", "method": "nearest"}


def test_an_unknown_option_is_refused_with_the_nearest_known_one():
    with pytest.raises(TypeError, match=r"schedule\(\) got an unexpected keyword argument 'sead'.*\"seed\""):
        straddle.schedule(straddle.generate("tiny"), sead=1)


def test_the_command_line_imports_nothing_heavy(tmp_path):
    code = "import sys, straddle.cli.main; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0


def test_a_function_as_the_method_is_a_policy():
    assert (
        method_of({"method": min, "parameters": None}).name,
        method_of({"method": min, "parameters": None}).policy,
    ) == ("policy", min)
    with pytest.raises(straddle.InputError, match="not one of"):
        method_of({"method": "policy", "parameters": None})


@pytest.mark.parametrize("command", [straddle.schedule, straddle.plan, straddle.simulate])
def test_the_objective_replaces_the_weights_and_verify_goes_by_it(command, tmp_path):
    instance = straddle.generate("tiny")
    result = command(instance, tmp_path, objective="makespan", **QUICK)
    assert result.summary["objective"] == "makespan"
    assert result.cost["total"] == result.cost["makespan"]
    assert straddle.verify(instance, tmp_path).ok


def test_a_start_is_matched_by_ids_and_says_what_changed():
    instance = straddle.generate("tiny")
    instance = replace(instance.only([0, 1, 2, 3]), vehicles=instance.vehicles[:2])
    jobs, second = [job.id for job in instance.jobs], instance.vehicles[1].id
    work = [(jobs[0], second, 50), (jobs[1], second, 10), ("old", second, 30), (jobs[2], "sold", 0)]
    start = straddle.Result(result_table("schedule", [(job, by, None, None, at, at + 9) for job, by, at in work]))
    routes, notes = routes_from(start, instance)
    assert routes == [[], [1, 0]]
    assert [note.rsplit(": ", 1)[1] for note in notes] == ["old.", f"{jobs[2]}.", f"{jobs[3]}."]


def test_a_run_may_start_from_a_folder(tmp_path):
    instance = straddle.generate("tiny")
    straddle.schedule(instance.only(list(range(1, len(instance.jobs)))), tmp_path, **QUICK)
    result = straddle.schedule(instance, start=tmp_path, engine="inline", generations=1, islands=2)
    assert straddle.verify(instance, result).ok
    assert f"Inserted 1 job that the starting result lacks: {instance.jobs[0].id}." in " ".join(result.summary["notes"])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"migration_intervall": 3}, "migration_interval"), ({"neighbours": 2.5}, "whole"), ([3], "mapping")],
)
def test_a_bad_parameter_is_refused(tiny, parameters, message):
    with pytest.raises(straddle.InputError, match=message):
        straddle.schedule(tiny, parameters=parameters)


@pytest.mark.parametrize(
    "parameter", [{"migration_interval": 2}, {"start_temperature": 9}, {"end_temperature": 1}, {"neighbours": 2}]
)
def test_a_parameter_changes_the_search(parameter):
    small = straddle.generate("small", jobs=80)
    options = {"engine": "inline", "generations": 6, "islands": 2}
    usual, changed = (straddle.schedule(small, parameters=given, **options) for given in ({}, parameter))
    assert changed.progress["best"] != usual.progress["best"]
