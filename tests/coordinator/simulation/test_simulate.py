from dataclasses import replace

import pytest
from cases import QUICK, drawn, events
from shifts import LOOP, driven, plan_whole_up_to, reasons, visits

import straddle
from straddle.agents.island_worker import IslandWorker
from straddle.coordinator.checkpoints import checkpoint
from straddle.datasets.instance import Job, Station


def test_a_broken_vehicle_finishes_its_link_and_then_stands():
    result = driven(drawn("abcd", "a", ["ad"]), (29, "breakdown", "V1", 100))
    assert visits(result) == [("a", 0, 28), ("b", 30, 129), ("c", 131, 131), ("d", 133, None)]


def test_a_broken_vehicle_finishes_its_handling():
    result = driven(drawn("ab", "a", ["ab"]), (10, "breakdown", "V1", 100), replan=False)
    assert result.schedule.select(["pickup_s", "setdown_s"]).to_pylist() == [{"pickup_s": 4, "setdown_s": 136}]


def test_traffic_goes_round_a_closure_only_with_replanning():
    instance, closure = drawn(LOOP, "a", ["ae"]), (10, "closure", "c", 500)
    assert "f" in [node for node, _, _ in visits(driven(instance, closure))]
    assert ("b", 30, 510) in visits(driven(instance, closure, replan=False))


@pytest.mark.parametrize("buffers", [(), (0,)])
def test_a_delay_moves_the_next_turn(buffers):
    instance = drawn("ab", "a", ["ab", "ab"], stations=(Station("QC", "discharge", 0, 100_000, buffers, (0, 1)),))
    assert driven(instance, (150, "delay", "QC", 30)).schedule["pickup_s"].to_pylist() == [100, 230]


def test_a_box_that_was_turned_before_a_replanning_stays_turned(small):
    assert len(driven(small, replan_every=7, method="nearest").replannings) > 50


def test_a_job_is_not_driven_to_before_it_is_known():
    assert visits(driven(drawn("abc", "a", [("bc", {"known_ms": 50_000})])))[0] == ("a", 0, 50)


def test_nothing_before_an_event_depends_on_it(small):
    def until_200(result):
        return [row for row in result.trajectories.to_pylist() if (row["depart_s"] or 200) < 200]

    assert until_200(driven(small, (200, "breakdown", "ASC2", 300), noise=0.2)) == until_200(driven(small, noise=0.2))


@pytest.mark.parametrize("horizon", [None, 2])
def test_nothing_depends_on_a_job_before_it_is_known(small, horizon):
    def until_200(*late):
        jobs = tuple(
            Job("late", origin, destination, priority, known_ms=200_000) for origin, destination, priority in late
        )
        stations = tuple(replace(s, jobs=tuple(job + len(jobs) for job in s.jobs)) for s in small.stations)
        instance = replace(small, jobs=(*jobs, *small.jobs), stations=stations, precedence=())
        rows = driven(instance, noise=0.2, horizon=horizon, generations=1).trajectories.to_pylist()
        return [row for row in rows if (row["depart_s"] or 200) < 200]

    here, there = small.jobs[0].destination, small.jobs[-1].origin
    assert until_200((here, there, False)) == until_200((there, here, True)) == until_200()


def test_a_dead_vehicles_jobs_go_to_others():
    result = driven(drawn(LOOP, "ag", ["bc", "cb", "ed"]), (0, "breakdown", "V1", None))
    assert (set(result.schedule["vehicle"].to_pylist()), result.undone) == ({"V2"}, None)


def test_impossible_jobs_are_named_and_the_rest_are_done():
    instance = drawn(LOOP, "ag", ["ab", "ga", "ed", "dc"], precedence=(((0, 1), (3, 0)),))
    instance = replace(instance, jobs=(instance.jobs[0], *(replace(job, known_ms=10_000) for job in instance.jobs[1:])))
    assert reasons(driven(instance, (10, "breakdown", "V1", None))) == {
        "J1": "its box is on V1, which has broken down for good",
        "J2": 'V1 has broken down at "a" for good',
        "J4": "it waits for J1, which cannot be done",
    }


def test_a_station_that_stops_for_good_is_named():
    instance = drawn("ab", "a", ["ab"] * 3, stations=(Station("QC", "discharge", 0, 100_000, (), (0, 1)),))
    assert reasons(driven(instance, (150, "delay", "QC", None))) == {
        "J2": "it waits for QC, which has stopped for good"
    }


def test_an_unfinished_shift_leaves_an_earlier_result_whole(tmp_path):
    instance = drawn("abc", "a", ["bc"])
    whole = straddle.simulate(instance, tmp_path, **QUICK)
    broken = straddle.simulate(instance, tmp_path, events=events((1, "closure", "c", None)), **QUICK)
    assert straddle.read_result(tmp_path).schedule == whole.schedule
    assert straddle.read_result(tmp_path / "unfinished").undone == broken.undone


def test_left_alone_a_plan_costs_no_more_when_it_is_driven(small):
    assert driven(small, replan=False).cost["total"] <= straddle.plan(small, **QUICK).cost["total"]


def test_replanning_pays_after_a_breakdown(small):
    def total(replan):
        return sum(driven(small, (5, "breakdown", f"ASC{k}", 600), replan=replan).cost["total"] for k in (1, 2, 3))

    assert total(True) < 0.7 * total(False)


@pytest.mark.parametrize("method", ["ga", "nearest", "sequential", "grouping"])
def test_every_method_can_replan(small, method):
    assert driven(small, (90, "breakdown", "ASC1", 200), method=method, horizon=2).undone is None


@pytest.mark.parametrize("whole_jobs", [0, 100])
def test_an_interrupted_shift_resumes_to_the_undisturbed_result(small, tmp_path, monkeypatch, whole_jobs):
    rows = (90, "breakdown", "ASC1", None), (100, "closure", "R5S5", 400), (500, "resume", "ASC1", None)
    options = QUICK | {"noise": 0.2, "generations": 1, "events": events(*rows, (5, "cancel", small.jobs[-1].id, None))}
    plan_whole_up_to(monkeypatch, whole_jobs)
    monkeypatch.setattr(checkpoint.Checkpoint, "save_if_due", checkpoint.Checkpoint.save)

    def interrupt(stage, done, cost):
        if done > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        straddle.simulate(small, tmp_path, progress=interrupt, **options)
    assert "the run was interrupted" in reasons(straddle.read_result(tmp_path)).values()
    shares = []
    resumed = straddle.simulate(small, tmp_path, resume=True, progress=lambda *told: shares.append(told[1]), **options)
    assert shares[1] > 0.3
    assert resumed.trajectories == straddle.simulate(small, **options).trajectories


@pytest.mark.parametrize("earlier", [False, True])
def test_a_resumed_shift_with_undone_jobs_replaces_only_its_own_interrupted_result(tmp_path, monkeypatch, earlier):
    instance, options = drawn("abc", "a", ["ab", "ba", "ab", "bc"]), QUICK | {"replan_every": 30}
    monkeypatch.setattr(checkpoint.Checkpoint, "save_if_due", checkpoint.Checkpoint.save)

    def interrupted(**more):
        def interrupt(stage, done, cost):
            if done:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            straddle.simulate(instance, tmp_path, progress=interrupt, **options | more)

    if earlier:
        interrupted(seed=1)
    closure = {"events": events((1, "closure", "c", None))}
    interrupted(**closure)
    resumed = straddle.simulate(instance, tmp_path, resume=True, **options | closure)
    assert resumed.folder == (tmp_path / "unfinished" if earlier else tmp_path)
    assert reasons(straddle.read_result(resumed.folder)) == {"J4": '"c" is closed for good'}


def test_the_cost_is_worked_out_from_the_driven_times():
    instance = drawn("abc", "a", [("bc", {"priority": True, "due_ms": 100_000, "setdown_duration_ms": 5000})])
    # The pickup lasts from 6 to 26 s. The vehicle stands until 110 s, arrives at 112 s, and sets down from 116 s.
    assert driven(instance, (10, "breakdown", "V1", 100)).cost == {
        "total": 4 + 92 + 121 + 20 * 21,
        "travel": 4,
        "vehicle_wait": 121 - 4 - 25,
        "crane_wait": 0,
        "truck_wait": 0,
        "priority_finish": 121,
        "makespan": 121,
        "job_time": 121,
        "lateness": 21,
    }


def test_the_objective_replaces_the_weights_of_a_shift(tiny):
    result = driven(tiny, objective="service")
    assert (result.summary["objective"], result.cost["total"]) == ("service", result.cost["job_time"])


def test_replanning_trials_are_an_experiment(tmp_path):
    (tmp_path / "events.csv").write_text("time_s,event,target\n30,breakdown,ASC1\n")
    (tmp_path / "study.toml").write_text(
        'task = "simulate"\ndefaults = {generations = 2, generate = "tiny"}\n'
        '[[instances]]\nevents = ["mixed", "events.csv"]\n[[methods]]\nreplan = [true, false]'
    )
    rows = straddle.experiment(tmp_path / "study.toml", tmp_path / "out", engine="inline").trials.to_pylist()
    assert [(row["status"], row["replannings"] > 0) for row in rows] == [("done", True), ("done", False)] * 2


@pytest.mark.filterwarnings("ignore:Worker")
def test_a_shift_goes_on_with_valid_plans_while_an_island_keeps_crashing(tiny, monkeypatch):
    def crash(*_):
        raise MemoryError("no room")

    monkeypatch.setattr(IslandWorker, "evolve", crash)
    result = driven(tiny, (90, "breakdown", "ASC1", 200))
    assert (result.undone, len(result.replannings) > 2) == (None, True)
    (note,) = (note for note in result.notes if "workers failed" in note)
    assert note.startswith("At 0 s and at ")
