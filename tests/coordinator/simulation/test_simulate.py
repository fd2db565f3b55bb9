import random
from dataclasses import replace

import pytest
from cases import QUICK, drawn, events, random_events, random_instance, seeds
from oracles import plan_exists, shift_faults

import straddle
from straddle.coordinator.checkpoints import checkpoint
from straddle.datasets.instance import Station

LOOP = "abcde\n.   .\nf...g"


def driven(instance, *rows, **options):
    result = straddle.simulate(instance, events=events(*rows) if rows else None, **QUICK | options)
    assert shift_faults(instance, result) == []
    return result


def visits(result, vehicle="V1"):
    return [tuple(row.values())[1:] for row in result.trajectories.to_pylist() if row["vehicle"] == vehicle]


def reasons(result):
    return dict(zip(*result.undone.to_pydict().values()))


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


@pytest.mark.parametrize("seed", seeds(30))
def test_random_shifts_on_small_terminals_have_no_collision_and_no_deadlock(seed):
    instance = straddle.generate("tiny", seed=seed, rows=28, blocks=1, slots=4, vehicles=2 + seed % 4)
    result = random_shift(instance, seed)
    assert not result.undone or result.events["duration_s"].null_count


@pytest.mark.parametrize("seed", seeds(40))
def test_random_shifts_on_awkward_maps_have_no_collision(seed):
    instance = random_instance(seed)
    try:
        straddle.plan(instance, **QUICK)
        random_shift(instance, seed)
    except straddle.NoPlanError:
        assert not plan_exists(instance)


def random_shift(instance, seed):
    rng = random.Random(seed)
    options = {
        "noise": rng.choice([0, 0.2, 1]),
        "horizon": rng.choice([1, 8]),
        "replan_every": rng.choice([0, 60, 120]),
    }
    result = straddle.simulate(instance, events=random_events(instance, seed), **QUICK | options | {"generations": 1})
    assert shift_faults(instance, result) == []
    return result


def test_an_open_simulation_takes_events_and_jobs():
    with straddle.Simulation(drawn(LOOP, "ag", ["bd"]), **QUICK) as run:
        run.advance(33)
        run.report("closure", "e", 1000)
        run.add_job("rush", "f", "g", priority=True)
        assert {"f", "g"} <= set(run.reservations()["node"].to_pylist())
        assert run.replan() >= 2
        with pytest.raises(straddle.InputError, match='"z" is not in the nodes'):
            run.add_job("bad", "z", "g")
        with pytest.raises(straddle.InputError, match="already"):
            run.add_job("rush", "f", "g")
        result = run.finish()
    assert shift_faults(run.instance, result) == []
    assert result.schedule["job"].to_pylist() == ["J1", "rush"]
    with pytest.raises(straddle.InputError, match="closed"):
        run.advance(1e6)


def test_an_added_job_takes_its_stations_next_turn_and_buffer():
    instance = drawn("abc", "c", ["ac"], stations=(Station("QC", "discharge", 0, 100_000, (0, 1), (0,)),))
    with straddle.Simulation(instance, **QUICK) as run:
        run.advance(150)
        run.add_job("J2", None, "c", station="QC")
        assert run.finish().schedule.select(["from", "pickup_s"]).to_pylist()[1] == {"from": "b", "pickup_s": 200}


def test_an_interrupted_shift_resumes_to_the_undisturbed_result(small, tmp_path, monkeypatch):
    options = QUICK | {"noise": 0.2, "events": events((90, "breakdown", "ASC1", 200), (100, "closure", "R5S5", 400))}
    monkeypatch.setattr(checkpoint.Checkpoint, "save_if_due", checkpoint.Checkpoint.save)

    def interrupt(stage, done, cost):
        if done > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        straddle.simulate(small, tmp_path, progress=interrupt, **options)
    assert set(straddle.read_result(tmp_path).undone["reason"].to_pylist()) == {"the run was interrupted"}
    shares = []
    resumed = straddle.simulate(small, tmp_path, resume=True, progress=lambda *told: shares.append(told[1]), **options)
    assert shares[1] > 0.3
    assert resumed.trajectories == straddle.simulate(small, **options).trajectories


def test_replanning_trials_are_an_experiment(tmp_path):
    (tmp_path / "events.csv").write_text("time_s,event,target\n30,breakdown,ASC1\n")
    (tmp_path / "study.toml").write_text(
        'task = "simulate"\ndefaults = {generations = 2, generate = "tiny"}\n'
        '[[instances]]\nevents = ["mixed", "events.csv"]\n[[methods]]\nreplan = [true, false]'
    )
    rows = straddle.experiment(tmp_path / "study.toml", tmp_path / "out", engine="inline").trials.to_pylist()
    assert [(row["status"], row["replannings"] > 0) for row in rows] == [("done", True), ("done", False)] * 2
