"""Benchmarks of replanning: what it gains, how quickly it repairs a plan, and how it holds up over a long shift."""

import random
import re
import time
from dataclasses import replace
from itertools import product
from statistics import mean, median
from typing import Any

import psutil
from common import Options, Rows, checked, peak_memory
from public import cases

import straddle

REPEATABLE: dict[str, Any] = {"generations": 20, "islands": 2, "engine": "inline"}
NOTICE_MS = 1_800_000
BATCH_MS = 120_000
DAY_S = 86_400


def _events(*rows: tuple[Any, ...]) -> dict[str, Any]:
    return dict(zip(("time_s", "event", "target", "duration_s"), zip(*rows)))


def replanning(options: Options) -> Rows:
    """The driven cost at 80 jobs with and without replanning, at 20 generations for each plan."""
    _, instance = options.terminals(80, 80)[0]
    first = straddle.plan(instance, **REPEATABLE).schedule.to_pylist()
    working = sorted({row["vehicle"] for row in first if row["setdown_s"] > 100})
    variants = {
        "a breakdown of 600 s at 100 s": [{"events": _events((100, "breakdown", vehicle, 600))} for vehicle in working],
        "noise 0.2": [{"noise": 0.2, "seed": seed} for seed in range(2 * options.seeds)],
    }
    for name, runs in variants.items():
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
    """Seconds from an event until a valid repaired plan is committed, at the default budget: the worst of three."""
    for name, instance in options.terminals(80, 80)[:1] + options.terminals(800, 800)[:1]:
        targets = {
            "breakdown": [vehicle.id for vehicle in instance.vehicles],
            "closure": [instance.map.nodes[job.destination] for job in instance.jobs],
            "delay": [station.id for station in instance.stations],
        }
        rng, kinds = random.Random(0), [*((kind, 300) for kind in targets), ("breakdown", None), ("closure", None)]
        with straddle.Simulation(instance, replan_every=0, engine=options.engine) as run:
            for number, (kind, duration_s) in enumerate(kinds * 3):
                run.advance(20 + 10 * number)
                run.report(kind, rng.choice(targets[kind]), duration_s)
                run.replan()
            rows = [row for row in run._shift.result().replannings.to_pylist() if "request" in row["cause"]]
        for first, (kind, duration_s) in enumerate(kinds):
            yield {
                "instance": name,
                "event": kind if duration_s else f"{kind} for good",
                "first commit": max(row["repair_s"] for row in rows[first :: len(kinds)]),
                "whole replanning": max(row["wall_s"] for row in rows[first :: len(kinds)]),
            }


def long_shift(options: Options) -> Rows:
    """The driven cost of 800 jobs at the default budget, with the living schedule and with a horizon of 8 jobs each."""
    for name, instance in options.terminals(800, 800):
        fleet = instance.vehicles
        breakdowns = _events(*((600 * k, "breakdown", fleet[k * len(fleet) // 4].id, 600) for k in (1, 2, 3)))
        variants = {"no noise or events": {}, "noise 0.2, three breakdowns": {"noise": 0.2, "events": breakdowns}}
        for case, settings in variants.items():
            row: dict[str, Any] = {"instance": name, "case": case}
            for title, horizon in (("living schedule", None), ("--horizon 8", 8)):
                runs = (
                    straddle.simulate(instance, horizon=horizon, seed=seed, engine=options.engine, **settings)
                    for seed in range(options.seeds)
                )
                row[title] = mean(checked(instance, result).cost["total"] for result in runs)
            yield row


def online(options: Options) -> Rows:
    """The mean service time on the public warehouse cases whose jobs arrive online, at 0.3 s for each replanning."""
    for case in cases(options, "kiva", "service_time"):
        how: dict[str, Any] = {"objective": "service", "time": 0.3, "engine": options.engine}
        runs = [checked(case.instance, straddle.simulate(case.instance, seed=k, **how)) for k in range(options.seeds)]
        service_s = mean(result.cost["job_time"] for result in runs) / len(case.instance.jobs)
        yield {
            "case": case.name,
            "replannings": len(runs[0].replannings),
            "ours": service_s,
            "best published": case.best,
            "ratio": service_s / case.best,
        }


def day(options: Options) -> Rows:
    """The largest terminal with each job known 30 minutes ahead, at the default budget, by quarters of its work."""
    name, instance = options.terminals(800, 12_000)[-1]
    instance = _with_notice(instance)
    quarter_s, memory = (max(job.known_ms for job in instance.jobs) + NOTICE_MS) / 4000, []
    with straddle.Simulation(instance, engine=options.engine) as run:
        for quarter in range(1, 5):
            run.advance(quarter * quarter_s)
            memory.append(psutil.Process().memory_info().rss / 1e6)
        rows = checked(instance, run.finish()).replannings.to_pylist()
    for quarter, megabytes in enumerate(memory):
        own = [row for row in rows if row["time_s"] // quarter_s == quarter]
        yield {
            "instance": name,
            "quarter": quarter + 1,
            "replannings": len(own),
            "median jobs": median(row["jobs"] for row in own),
            "median s": median(row["wall_s"] for row in own),
            "longest s": max(row["wall_s"] for row in own),
            "MB": megabytes,
        }


def week(options: Options) -> Rows:
    """100,000 jobs in seven days. Every 900 s islands has 0.5 s for 8 jobs a vehicle. --only=-1 takes one day."""
    methods: dict[str, Any] = {"nearest": {}, "islands": {"horizon": 8, "replan_every": 900, "time": 0.5}}
    for days, (method, how) in product((1, 7), methods.items()):
        if not re.search(options.only or "-7", f"{method}-{days}"):
            continue
        instance, started, memory = straddle.generate("week", days=days), time.process_time(), []
        with peak_memory(10) as peak, straddle.Simulation(instance, method=method, engine=options.engine, **how) as run:
            for day in range(1, days + 1):
                run.advance(day * DAY_S)
                memory.append(psutil.Process().memory_info().rss / 1e6)
            result = run.finish()
        simulated = time.process_time()
        checked(instance, result)
        yield {
            "method": method,
            "jobs": len(result.schedule),
            "replannings": len(result.replannings),
            "CPU s": simulated - started,
            "verify CPU s": time.process_time() - simulated,
            "MB after day 1": memory[0],
            "after the last": memory[-1],
            "peak GB": peak[0],
            "cost": result.cost["total"],
            "crane wait": result.cost["crane_wait"],
        }


def _with_notice(instance: straddle.Instance) -> straddle.Instance:
    """A station's job is wanted at its turn, and the others evenly over the shift. Jobs are announced in batches."""
    turns_ms = {
        job: station.start_ms + turn * station.turnaround_ms
        for station in instance.stations
        for turn, job in enumerate(station.jobs, 1)
    }
    others = [job for job in range(len(instance.jobs)) if job not in turns_ms]
    span_ms = max(turns_ms.values())
    wanted_ms = turns_ms | {job: rank * span_ms // len(others) for rank, job in enumerate(others)}
    orderings = [(before, after) for (before, _), (after, _) in instance.orderings()]
    while late := [(before, after) for before, after in orderings if wanted_ms[before] > wanted_ms[after]]:
        for before, after in late:
            wanted_ms[before] = min(wanted_ms[before], wanted_ms[after])
    known_ms = {job: max(0, time_ms - NOTICE_MS) // BATCH_MS * BATCH_MS for job, time_ms in wanted_ms.items()}
    return replace(instance, jobs=tuple(replace(job, known_ms=known_ms[k]) for k, job in enumerate(instance.jobs)))


BENCHMARKS = (replanning, repair, long_shift, online, day, week)
