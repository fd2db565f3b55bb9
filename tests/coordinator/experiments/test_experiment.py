import shutil
from pathlib import Path

import numpy as np
import pytest
from cases import random_cities
from scipy import stats

import straddle
from straddle.coordinator.experiments import experiment as module
from straddle.coordinator.experiments.study import named_studies, read_study
from straddle.datasets.errors import InputWarning

STUDY = """
trials = 3
[[instances]]
name = "=small"
generate = { preset = "small", seed = 1 }
[[methods]]
name = "ga"
method = "ga"
generations = 20
crossover = ["tcx", "orx"]
[[methods]]
method = "exhaustive"
"""


def run(tmp_path, text=STUDY, **options):
    (tmp_path / "study.toml").write_text(text)
    return straddle.experiment(tmp_path / "study.toml", tmp_path / "out", engine="inline", **options)


def test_an_experiment_writes_its_rows_tables_and_plots(tmp_path):
    findings = run(tmp_path)
    trials = findings.trials.to_pydict()
    assert trials["variant"] == ["ga tcx"] * 3 + ["ga orx"] * 3 + ["exhaustive"] * 3
    assert trials["status"] == ["done"] * 6 + ["failed"] * 3
    assert "would not finish" in trials["error"][-1]
    alone = straddle.schedule(straddle.generate("small", seed=1), method="ga", generations=20, seed=2, engine="inline")
    assert trials["total"][2] == alone.cost["total"]
    tcx, orx = trials["total"][:3], trials["total"][3:6]
    figures, test = findings.figures.to_pylist()[0], findings.t_tests.to_pylist()[0]
    assert (figures["mean"], figures["deviation"], figures["best"]) == pytest.approx(
        (np.mean(tcx), np.std(tcx, ddof=1), min(tcx))
    )
    assert test["pooled_t"] == pytest.approx(
        (np.mean(tcx) - np.mean(orx)) / np.sqrt((np.var(tcx, ddof=1) + np.var(orx, ddof=1)) / 3)
    )
    assert test["welch_p"] == pytest.approx(stats.ttest_ind(tcx, orx, equal_var=False).pvalue)
    written = {path.name for path in (tmp_path / "out").iterdir()}
    assert written >= {"trials.parquet", "figures.csv", "t_tests.csv", "box.png", "convergence.png"}
    paired = stats.ttest_rel(tcx, orx)
    assert (test["difference"], test["paired_p"]) == pytest.approx((np.mean(tcx) - np.mean(orx), paired.pvalue))
    assert (test["low"], test["high"]) == pytest.approx(tuple(paired.confidence_interval()))


def test_resuming_repeats_no_finished_trial(tmp_path, monkeypatch):
    text, ran, run_trial = STUDY.replace("exhaustive", "nearest"), [], module.run_trial

    def counted(loaded):
        ran.append(loaded.key)
        if len(ran) == 5:
            raise KeyboardInterrupt
        return run_trial(loaded)

    monkeypatch.setattr(module, "run_trial", counted)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, text)
    with (tmp_path / "out" / "trials.jsonl").open("a") as journal:
        journal.write('\n{"cut sho')
    with pytest.raises(straddle.InputError, match="unfinished"):
        run(tmp_path, text)
    assert run(tmp_path, text, resume=True).trials["status"].to_pylist() == ["done"] * 9
    run(tmp_path, text, resume=True)
    assert len(ran) == 10


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("generations", "generatons", 'Did you mean "generations"'),
        ("trials", "trails", 'Did you mean "trials"'),
        ("seed =", "sed =", '"sed"'),
        ('"orx"', '"orc"', 'crossover "orc"'),
        ("= 20", "= -1", "generations must be"),
        ("= 20", '= 20\nobjective = "minmax"', 'objective "minmax" is not one of makespan, service'),
        ("= 20", '= 20\ngrouping_fit = "first"', "belongs to the method grouping"),
        ("= 20", "= 20\nvehicles = [2, 9]", "vehicles is 9, and the instance has only 8"),
        ("= 20", "= 20\ncores = 0", "cores must be"),
        ("= 20", "= 20\ncores = 9999", "9999 cores, and the largest node has"),
        ("= 20", "= 20\nlatency = 5", '"latency"'),
        ("= 3", "= 3\nkeep = 1", "keep must be true or false"),
        ("= 3", "= 3\ntargets = { total = 28 }", 'a text such as ">= 28"'),
        ("= 3", '= 3\ntargets = { total = "< nan" }', 'a text such as ">= 28"'),
        ("= 3", '= 3\ntargets = { crane_rate = "> 2" }', 'Did you mean "crane_rate_min"'),
        ("= 3", "= 3\nreliability = 0.5", "needs targets"),
        ("= 3", '= 3\nmeasures = "time_to_target_s"', "needs a target_cost"),
        ("trials = 3", "seeds = []", "seeds is empty"),
    ],
)
def test_a_mistake_is_refused_before_anything_runs(tmp_path, old, new, message):
    with pytest.raises(straddle.InputError, match=message):
        run(tmp_path, STUDY.replace(old, new))
    assert not (tmp_path / "out").exists()


OWN_POLICY = """
task = "{task}"
measures = ["total", "job_time", "lateness"]
defaults = {{ objective = "service" }}
[[instances]]
generate = {{ preset = "tiny", due = 1, due_slack_s = 0 }}
[[methods]]
method = "one vehicle"
"""


def one_vehicle(snapshot):
    return {snapshot.vehicles[0].id: [job.id for job in snapshot.jobs]}


@pytest.mark.parametrize("task", ["schedule", "plan", "simulate"])
def test_a_trial_takes_a_policy_and_an_objective(tmp_path, task):
    findings = run(tmp_path, OWN_POLICY.format(task=task), policies={"one vehicle": one_vehicle})
    instance = straddle.generate("tiny", due=1, due_slack_s=0)
    alone = getattr(straddle, task)(instance, method=one_vehicle, objective="service", engine="inline")
    assert set(alone.schedule["vehicle"].to_pylist()) == {"ASC1"}
    assert alone.cost["lateness"] > 0
    assert findings.figures["mean"].to_pylist() == [alone.cost[part] for part in ("job_time", "job_time", "lateness")]
    assert findings.trials["lateness"].to_pylist() == [alone.cost["lateness"]]


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        (None, 'method "one vehicle" is not one of'),
        ({"one vehicle": "text"}, "must be a function"),
        ({"one vehicle": one_vehicle, "spare": one_vehicle}, 'does not use the policy "spare"'),
        ({"nearest": one_vehicle}, "built-in method"),
    ],
)
def test_a_policy_that_does_not_fit_the_study_is_refused(tmp_path, policies, message):
    with pytest.raises(straddle.InputError, match=message):
        run(tmp_path, OWN_POLICY.format(task="schedule"), policies=policies)


def test_a_note_names_the_measures_that_stored_trials_lack(tmp_path):
    stored = shutil.copytree(Path(__file__).parents[2] / "stored" / "1", tmp_path / "1")
    study = stored / "study.toml"
    study.write_text('measures = ["job_time", "total"]\n' + study.read_text())
    with pytest.warns(InputWarning, match="stored without job_time"):
        findings = straddle.experiment(study, stored / "trials", resume=True, engine="inline")
    assert findings.figures["trials"].to_pylist() == [0, 2]


def test_missing_data_is_named(tmp_path):
    with pytest.raises(straddle.InputError, match=r"mtsp51\.txt, mtsp100\.txt and mtsp150\.txt"):
        straddle.experiment("mtsp", tmp_path / "out", data=tmp_path)


@pytest.mark.parametrize("name", named_studies())
def test_each_named_experiment_loads(tmp_path, name):
    matrices = [f"{name}_dist.txt" for name in ("sgb128", "sp11", "uk12")]
    for file in ["mtsp51.txt", "mtsp100.txt", "mtsp150.txt", "mtsp11a.tsp", "mtsp12a.tsp", "mtsp16.tsp", *matrices]:
        np.savetxt(tmp_path / file, random_cities(32))
    study = read_study(name, tmp_path, trials=1)
    assert len({loaded.key for loaded in module.load(study.trials, study.folder)}) == len(study.trials) > 1
