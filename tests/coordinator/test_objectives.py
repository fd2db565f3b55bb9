"""Work with a lull, and the notes on results that a user might not expect."""

from dataclasses import replace

import pytest
from cases import QUICK, drawn

import straddle
from straddle.coordinator.checkpoints import checkpoint
from straddle.datasets import objectives
from straddle.datasets.instance import Station, Weights
from straddle.datasets.objectives import choose_objective, first_lull_ms

AFTERNOON = {"release_ms": 8 * 3_600_000, "due_ms": 8 * 3_600_000 + 60_000}
BESIDE_IDLE = drawn("a.b.c\nd.e.f", "abc", [(job, AFTERNOON) for job in ("ad", "be", "cf")])
COMMANDS = [straddle.schedule, straddle.plan, straddle.simulate]


@pytest.mark.parametrize("command", COMMANDS)
def test_after_a_lull_idle_vehicles_cost_nothing(command):
    result = command(BESIDE_IDLE, **QUICK)
    assert (result.summary["objective"], result.cost["lateness"], result.cost["total"]) == ("operations", 0, 6)
    assert "vehicle_wait = 1" in result.notes[0]
    assert straddle.verify(BESIDE_IDLE, result).ok


@pytest.mark.parametrize("command", COMMANDS)
def test_the_thesis_cost_can_be_had_and_says_that_dispatch_serves_better(command, tmp_path):
    straddle.write_instance(replace(BESIDE_IDLE, weights=Weights(vehicle_wait=1)), tmp_path)
    result = command(tmp_path, **QUICK)
    (note,) = (note for note in result.notes if "dispatch serves better" in note)
    assert f"work is {result.cost['lateness']:.0f} s late, against 0 s" in note
    assert ("objective" in result.summary, "--objective operations" in note) == (False, True)


def test_a_lull_is_an_hour_without_a_job_under_way():
    # The first job ends after 40 s of handling and 1.205 s of driving.
    assert first_lull_ms(drawn("ab", "a", ["ab", ("ab", {"release_ms": 3_641_205})])) == (41_205, 3_641_205)
    assert first_lull_ms(drawn("ab", "a", ["ab", ("ab", {"release_ms": 3_641_204})])) is None


@pytest.mark.parametrize(("kind", "begin_ms"), [("discharge", 7_200_000), ("load", 7_158_795)])
def test_a_stations_job_begins_when_its_turn_allows(kind, begin_ms):
    instance = drawn("ab", "a", ["ab"], stations=(Station("QC", kind, 7_100_000, 100_000, (), (0,)),))
    assert first_lull_ms(instance) == (0, begin_ms)


def test_other_weights_are_kept_and_only_they_are_written(tmp_path):
    straddle.write_instance(replace(BESIDE_IDLE, weights=Weights(travel=1, lateness=3)), tmp_path)
    assert (tmp_path / "instance.toml").read_text().endswith("[weights]\nlateness = 3\n")
    assert choose_objective(straddle.read_instance(tmp_path), None)[0].weights == Weights(vehicle_wait=0, lateness=3)


@pytest.mark.parametrize("stored", [None, "service"])
def test_a_resumed_run_keeps_its_objective(stored, tmp_path, monkeypatch):
    def interrupt(stage, done, cost):
        if done:
            raise KeyboardInterrupt

    instance = drawn("ab", "a", ["ab", ("ba", AFTERNOON | {"known_ms": 100_000})])
    with monkeypatch.context() as before_the_default:
        before_the_default.setattr(checkpoint.Checkpoint, "save_if_due", checkpoint.Checkpoint.save)
        before_the_default.setattr(objectives, "LULL_MS", 10**12)
        with pytest.raises(KeyboardInterrupt):
            straddle.simulate(instance, tmp_path, objective=stored, progress=interrupt, **QUICK)
    assert straddle.simulate(instance, tmp_path, resume=True, **QUICK).summary.get("objective") == stored


def test_a_plan_says_that_it_ignores_when_jobs_become_known():
    (note,) = straddle.schedule(drawn("ab", "a", [("ab", {"known_ms": 1000})]), **QUICK).notes
    assert note.startswith("known_s is ignored, so J1")


@pytest.mark.parametrize("command", [straddle.plan, straddle.simulate])
def test_a_vehicle_that_must_make_room_after_its_shift_is_named(command):
    instance = drawn("abc\n .", "ab", [("ac", {"release_ms": 200_000, "known_ms": 200_000, "vehicles": ("V1",)})])
    instance = replace(instance, vehicles=(instance.vehicles[0], replace(instance.vehicles[1], until_ms=0)))
    assert "Driven after the end of their shifts: V2 (" in " ".join(command(instance, **QUICK).notes)
