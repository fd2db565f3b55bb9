"""Studies of one terminal: fleets, targets, kept results, and methods of the user's own."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import straddle
from straddle.coordinator.experiments import trial as trial_module
from straddle.coordinator.experiments.study import read_study
from straddle.datasets.errors import InputWarning
from straddle.datasets.results.trials import KPIS

# Each vehicle has a lane to itself, and each job takes it 8.3 s and two handlings.
LANES = {
    "nodes.csv": "node,x,y\n" + "".join(f"a{k},0,{k * 1000}\nb{k},83,{k * 1000}\n" for k in range(3)),
    "vehicles.csv": "vehicle,node\nV0,a0\nV1,a1\nV2,a2\n",
    "jobs.csv": "job,from,to\nJ0,a0,b0\nJ1,a1,b1\nJ2,a2,b2\n",
}
SHIFTS = """
task = "simulate"
trials = 2
keep = true
measures = ["crane_rate_min"]
defaults = { noise = 0.15, mtbf = 300, mttr = 60, latency = 10, generations = 1 }
targets = { crane_rate_min = ">= 1", truck_turn_p95_s = "<= 9000" }
[[instances]]
path = "terminal"
vehicles = [2, 3]
[[methods]]
method = "islands"
"""


def run(folder, text, **options):
    (folder / "study.toml").write_text(text)
    return straddle.experiment(folder / "study.toml", folder / "out", engine="inline", **options)


@pytest.fixture
def lanes(tmp_path):
    (tmp_path / "lanes").mkdir()
    for name, text in LANES.items():
        (tmp_path / "lanes" / name).write_text(text)
    return tmp_path


@pytest.fixture(scope="module")
def shifts(tmp_path_factory, tiny):
    folder = tmp_path_factory.mktemp("shifts")
    straddle.write_instance(tiny, folder / "terminal")
    return folder, run(folder, SHIFTS)


def test_the_answer_is_the_smallest_fleet_that_meets_the_targets(lanes):
    study = 'trials = 4\ntargets = { makespan = "< 100" }\n[[instances]]\npath = "lanes"\nvehicles = [3, 1, 2]\n'
    findings = run(lanes, study + '[[methods]]\nmethod = "nearest"')
    with (lanes / "out" / "targets.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [(row["case"], row["variant"], int(row["vehicles"]), float(row["share"])) for row in rows] == [
        (f"lanes vehicles={size}", "nearest", size, share) for size, share in [(3, 1), (1, 0), (2, 0)]
    ]
    assert (float(rows[0]["low"]), float(rows[0]["high"])) == pytest.approx((4 / (4 + 1.959964**2), 1))
    assert findings.answer == (
        "The smallest fleet that meets the targets in at least 90% of the trials has 3 vehicles: it does so in "
        "4 of 4 trials (95% interval 51% to 100%), and a fleet of 2 in 0 of 4."
    )
    page = (lanes / "out" / "report.html").read_text()
    assert findings.answer in page
    assert straddle.report(None, lanes / "out", lanes / "again.html").read_text() == page
    assert (lanes / "out" / "against-vehicles.png").exists()
    run(lanes, '[[instances]]\npath = "lanes"\n[[methods]]\nmethod = "nearest"')
    assert not [*(lanes / "out").glob("against*"), *(lanes / "out").glob("targets*")]


def test_a_fleet_without_the_vehicle_that_a_job_needs_is_refused(lanes):
    (lanes / "lanes" / "jobs.csv").write_text("job,from,to,vehicle\nJ0,a0,b0,V2\n")
    with pytest.raises(straddle.InputError, match="none of the first 2 vehicles may do J0"):
        run(lanes, '[[instances]]\npath = "lanes"\nvehicles = 2\n[[methods]]\nmethod = "nearest"')


def test_events_keep_their_targets_in_a_smaller_fleet(lanes):
    (lanes / "events.csv").write_text("time_s,event,target\n1,breakdown,V2\n2,breakdown,V0\n3,resume,V0\n4,resume,b1\n")
    study = 'task = "simulate"\n[[instances]]\npath = "lanes"\nevents = "events.csv"\nvehicles = 2\n'
    with pytest.warns(InputWarning, match="absent vehicle"):
        result = straddle.rerun(run(lanes, study + '[[methods]]\nmethod = "nearest"').trials)
    assert result.events["target"].to_pylist() == ["V0", "V0", "b1"]


def test_a_trial_is_the_shift_that_simulate_drives_with_that_fleet(shifts, tiny):
    row = shifts[1].trials.to_pylist()[1]
    options = {"noise": 0.15, "mtbf": 300, "mttr": 60, "latency": 10, "generations": 1, "islands": 2, "seed": 1}
    alone = straddle.simulate(replace(tiny, vehicles=tiny.vehicles[:2]), engine="inline", **options)
    assert (row["vehicles"], row["total"], bool(alone.events)) == (2, alone.cost["total"], True)
    assert {name: row[name] for name in KPIS} == alone.summary["kpis"]


def test_cases_are_compared_in_pairs(shifts):
    rates = shifts[1].trials["crane_rate_min"].to_numpy()
    test = shifts[1].case_tests.to_pylist()[0]
    assert (test["first"], test["other"], test["pairs"]) == ("terminal vehicles=2", "terminal vehicles=3", 2)
    first, second = rates[:2] - rates[2:]
    margin = 12.7062 * abs(first - second) / 2  # Student's t with one degree of freedom
    assert test["difference"] == pytest.approx((first + second) / 2, abs=1e-5)
    assert test["high"] - test["difference"] == pytest.approx(margin, abs=1e-3)


def test_a_kept_result_is_valid_and_is_what_running_its_row_again_gives(shifts, tmp_path):
    out = shifts[0] / "out"
    row = pq.read_table(out / "trials.parquet").to_pylist()[1]
    kept = straddle.read_result(out / row["result"])
    assert straddle.verify(kept.folder / "instance", kept).ok
    again = straddle.rerun(row | {"seed": np.int64(row["seed"]), "objective": np.nan}, tmp_path / "again")
    assert (again.schedule, again.waits, again.cost["total"]) == (kept.schedule, kept.waits, row["total"])
    assert (tmp_path / "again" / "report.html").exists()


def test_running_a_row_again_notices_moved_and_changed_files(lanes):
    (row,) = run(lanes, '[[instances]]\npath = "lanes"\n[[methods]]\nmethod = "nearest"').trials.to_pylist()
    (lanes / "moved").mkdir()
    shutil.move(lanes / "lanes", lanes / "moved")
    with pytest.raises(straddle.InputError, match=r"needs lanes.*data="):
        straddle.rerun(row)
    (lanes / "moved" / "lanes" / "jobs.csv").write_text("job,from,to\nJ0,a0,b0\n")
    with pytest.warns(InputWarning, match="have changed"):
        assert len(straddle.rerun(row, data=lanes / "moved").schedule) == 1
    for bad, message in [(3, "not int"), ({"task": "plan"}, "no case"), (row | {"settings": "["}, "JSON")]:
        with pytest.raises(straddle.InputError, match=message):
            straddle.rerun(bad)


def test_trials_of_release_1_run_again_only_for_a_target_or_a_result_that_they_lack(tmp_path):
    stored = shutil.copytree(Path(__file__).parents[2] / "stored" / "1", tmp_path / "1")
    before, study = pq.read_table(stored / "trials" / "trials.parquet"), stored / "study.toml"
    assert straddle.rerun(before.slice(0, 1), data=stored).summary["seed"] == before["seed"][0].as_py()
    study.write_text('targets = { utilisation = "> 0" }\n' + study.read_text())
    after = straddle.experiment(study, stored / "trials", resume=True, engine="inline").trials
    assert (after["key"], after["utilisation"].null_count, after["result"].null_count) == (before["key"], 0, 2)
    study.write_text("keep = true\n" + study.read_text())
    assert straddle.experiment(study, stored / "trials", resume=True, engine="inline").trials["result"].null_count == 0


def test_a_lull_changes_a_trials_objective_as_it_does_a_commands(lanes):
    (lanes / "lanes" / "jobs.csv").write_text("job,from,to,release_s\nJ0,a0,b0,0\nJ1,a1,b1,9000\n")
    with pytest.warns(InputWarning, match="objective is operations"):
        (row,) = run(lanes, '[[instances]]\npath = "lanes"\n[[methods]]\nmethod = "nearest"').trials.to_pylist()
        earlier = straddle.rerun(row | {"objective": None})
    assert (row["objective"], row["total"]) == ("operations", row["travel"])
    assert earlier.cost["total"] > 9000


def mothers_counts(mother, father, generator):
    return father.order, mother.counts


def test_a_method_of_ones_own_takes_the_studys_settings(tmp_path, small):
    own = straddle.Method("ga", mothers_counts)
    study = '[[instances]]\ngenerate = "small"\n[[methods]]\nmethod = ["own", "ga"]\npopulation = 10\ngenerations = 9'
    rows = run(tmp_path, study, policies={"own": own}).trials.to_pylist()
    alone = straddle.schedule(small, method=replace(own, population=10), generations=9, engine="inline")
    assert rows[0]["total"] == alone.cost["total"] != rows[1]["total"]
    changed = run(tmp_path, study, policies={"own": replace(own, mutation_rate=0.5)}, resume=True).trials.to_pylist()
    assert (changed[0]["key"] != rows[0]["key"], changed[1]) == (True, rows[1])


def test_lists_vary_inside_tables_too(tmp_path):
    (tmp_path / "study.toml").write_text(
        "defaults = { parameters = { neighbours = 9 } }\n"
        '[[instances]]\ngenerate = { preset = "tiny", yard = [1, 2] }\n'
        '[[methods]]\nname = "m"\nparameters = { migration_interval = [1, 5] }'
    )
    trials = read_study(tmp_path / "study.toml").trials
    assert [(trial.case, trial.variant) for trial in trials] == [
        (f"tiny yard={yard}", f"m migration_interval={interval}") for yard in (1, 2) for interval in (1, 5)
    ]
    assert trials[1].settings == {
        "parameters": {"neighbours": 9, "migration_interval": 5},
        "generate": {"preset": "tiny", "yard": 1},
    }


def test_parameters_reach_the_search(tmp_path):
    study = '[[instances]]\ngenerate = "small"\n[[methods]]\ngenerations = 6\n'
    trials = run(tmp_path, study + "parameters = { migration_interval = [1, 3] }").trials
    assert list(map(len, trials["convergence"].to_pylist())) == [6, 2]
    assert (tmp_path / "out" / "against-parameters.migration_interval.png").exists()


def test_the_time_to_a_target_is_when_the_search_first_got_there(tmp_path):
    study = 'measures = "time_to_target_s"\n[[instances]]\ngenerate = "small"\ntarget_cost = [1, 1e9]\n'
    findings = run(tmp_path, study + '[[methods]]\nmethod = "ga"\ntime = 0.3')
    never, at_once = findings.trials.to_pylist()
    assert (never["time_to_target_s"], at_once["time_to_target_s"]) == (None, at_once["convergence_s"][0])
    assert at_once["convergence_s"] == sorted(at_once["convergence_s"])
    assert at_once["convergence_s"][-1] <= at_once["seconds"] + 0.001
    assert findings.notes == ["The figures of time_to_target_s leave out 1 trial that never got there."]


def test_a_trial_has_a_worker_for_each_of_its_cores(tmp_path, monkeypatch):
    made, engine = [], trial_module.InlineEngine
    monkeypatch.setattr("straddle.coordinator.engines.threads.local_cpus", lambda: 3)
    monkeypatch.setattr(trial_module, "InlineEngine", lambda cores: made.append(cores) or engine(cores))
    study = 'keep = true\n[[instances]]\ngenerate = "small"\n[[methods]]\ngenerations = 1\ncores = [3, 1]'
    paths = run(tmp_path, study).trials["result"].to_pylist()
    summaries = [json.loads((tmp_path / "out" / path / "summary.json").read_text()) for path in paths]
    assert (made, [summary["search"]["islands"] for summary in summaries]) == ([1, 3], [3, 2])


def test_numpys_numbers_are_arguments_like_any_other(tmp_path):
    def cost(whole, real):
        instance = straddle.generate("tiny", seed=whole(1), vehicles=whole(2), due=real(0.5))
        method = straddle.Method("ga", population=whole(4), mutation_rate=real(0.25))
        options = {"seed": whole(3), "generations": whole(2), "noise": real(0.25), "engine": "inline"}
        return straddle.simulate(instance, tmp_path / "out", method=method, **options).cost

    assert cost(np.int64, np.float32) == cost(int, float)
