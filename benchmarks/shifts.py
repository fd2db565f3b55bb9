"""Replanning."""

import random
from dataclasses import replace
from statistics import mean, median
from typing import Any

import psutil
from common import Options, Rows, checked

import straddle

REPEATABLE: dict[str, Any] = {"generations": 20, "islands": 2, "engine": "inline"}
JOBS_A_DAY = 3600


def _terminal(options: Options) -> straddle.Instance:
    return options.terminals(80, 80)[0][1]


def _events(*rows: tuple[Any, ...]) -> dict[str, Any]:
    return dict(zip(("time_s", "event", "target", "duration_s"), zip(*rows)))


def replanning(options: Options) -> Rows:
    """The driven cost at 80 jobs with and without replanning, at 20 generations for each plan."""
    instance = _terminal(options)
    first = straddle.plan(instance, **REPEATABLE).schedule.to_pylist()
    working = sorted({row["vehicle"] for row in first if row["setdown_s"] > 100})
    cases = {
        "a breakdown of 600 s at 100 s": [{"events": _events((100, "breakdown", vehicle, 600))} for vehicle in working],
        "noise 0.2": [{"noise": 0.2, "seed": seed} for seed in range(2 * options.seeds)],
    }
    for name, runs in cases.items():
        costs = [
            [
                checked(instance, straddle.simulate(instance, replan=replan, **run, **REPEATABLE)).cost["total"]
                for run in runs
            ]
            for replan in (True, False)
        ]
        yield {"case": name, "runs": len(runs), "replanned": mean(costs[0]), "not replanned": mean(costs[1])} | {
            "ratio": mean(costs[0]) / mean(costs[1]),
            "mean of ratios": mean(a / b for a, b in zip(*costs)),
        }


def repair(options: Options) -> Rows:
    """Seconds from an event until a valid repaired plan is committed, at 80 jobs and the default budget."""
    instance = _terminal(options)
    targets = {
        "breakdown": [v.id for v in instance.vehicles],
        "closure": instance.map.nodes,
        "delay": [s.id for s in instance.stations],
    }
    rng, kinds = random.Random(0), [*((kind, 300) for kind in targets), ("breakdown", None), ("closure", None)]
    events = _events(*((20 + 10 * k, kind, rng.choice(targets[kind]), s) for k, (kind, s) in enumerate(kinds * 3)))
    rows = straddle.simulate(instance, events=events, replan_every=0, engine=options.engine).replannings.to_pylist()
    for kind, duration_s in kinds:
        times = {
            t
            for t, *event in zip(events["time_s"], events["event"], events["duration_s"])
            if event == [kind, duration_s]
        }
        own = [row for row in rows if row["time_s"] in times]
        name = kind if duration_s else f"{kind} for good"
        yield {
            "event": name,
            "first commit, at most": max(r["repair_s"] for r in own),
            "whole replanning": max(r["wall_s"] for r in own),
        }


def day(options: Options) -> Rows:
    """24 hours on the large map, in which ten yard jobs arrive every four minutes, by quarters of the day."""
    instance, rng = straddle.generate(jobs=0), random.Random(0)
    pool = straddle.generate(jobs=0, yard=2000, priority=0).jobs
    jobs = (
        replace(rng.choice(pool), id=f"J{k}", from_tier=None, to_tier=None, known_ms=k // 10 * 240_000)
        for k in range(JOBS_A_DAY)
    )
    instance, memory = replace(instance, jobs=tuple(jobs)), []
    with straddle.Simulation(instance, noise=0.1, replan_every=0, **REPEATABLE | {"generations": 1}) as run:
        for quarter in range(1, 5):
            run.advance(quarter * 21_600)
            memory.append(psutil.Process().memory_info().rss / 1e6)
        result = run.finish()
    rows = checked(instance, result).replannings.to_pylist()
    for quarter, megabytes in enumerate(memory):
        own = [row["wall_s"] for row in rows if row["time_s"] // 21_600 == quarter]
        yield {
            "hours": f"{6 * quarter} to {6 * quarter + 6}",
            "replannings": len(own),
            "median s": median(own),
            "MB": megabytes,
        }


BENCHMARKS = (replanning, repair, day)
