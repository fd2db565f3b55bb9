"""Plans, and the path planner alone."""

import time
from statistics import mean

import numpy as np
from common import REFERENCES, Options, Rows, beside, peak_memory

import straddle
from straddle.agents.warm_up import warm_up
from straddle.datasets.results.timetable import timetable_of
from straddle.planning.routing.neighbourhood_search import head_starts
from straddle.planning.routing.planner import Pass, Plan, Planner
from straddle.planning.scheduling.model import Routes, prepare


def plan(options: Options) -> Rows:
    """Cost, against the reference, and the memory of all processes."""
    with options.one_ray():
        for name, instance in options.terminals(most=10_000):
            for seconds in (120,) if len(instance.jobs) > 80 else (20, 2) if name in ("mixed-80", "patrick") else (20,):
                with peak_memory(10) as peak:
                    ours = options.mean_cost(straddle.plan, name, instance, seconds)
                yield {"terminal": name, "time": seconds} | ours | beside(ours["ours"], name, "plan") | {"GB": peak[0]}


def _plan_once(instance: straddle.Instance, seconds: float, seed: int) -> tuple[float, float]:
    """The cost of the best schedule when its paths are planned once, and how long that takes from cold."""
    times = timetable_of(instance, straddle.schedule(instance, time=seconds, seed=seed, engine="inline"))
    routes, terminal = (
        Routes.of([[e // 2 for e in events[::2]] for events in times.events]),
        prepare(instance, paths=True),
    )
    warm_up(paths=True)
    start, planner = time.perf_counter(), Planner(terminal)
    outcome = planner.plan(Pass(routes, head_starts(planner.model, routes, 0, np.random.default_rng(0)), lambda: True))
    return outcome.total if isinstance(outcome, Plan) else np.inf, time.perf_counter() - start


def open_loop(options: Options) -> Rows:
    """The best schedule of 10 s, planned once, to set beside `plan`."""
    for name, instance in options.terminals():
        yield {
            "terminal": name,
            "planned once": mean(_plan_once(instance, 10, seed)[0] for seed in range(options.seeds)),
        }


def one_pass(options: Options) -> Rows:
    """Paths for one schedule, on one core, with the travel times to each goal worked out on the way."""
    generated = [(f"generated {jobs}", straddle.generate("shift", jobs=jobs)) for jobs in (400, 800, 1600)]
    for name, instance in options.terminals(81, 10_000) + generated:
        seconds = _plan_once(instance, len(instance.jobs) / 100, 0)[1]
        yield {"terminal": name, "s": seconds, "ms a job": 1000 * seconds / len(instance.jobs)} | beside(
            seconds, name, "pass_s"
        )


def mapf(options: Options) -> Rows:
    """The sum of costs in 10 s on one core, against MAPF-LNS2's. It needs the MovingAI files."""
    for name, case in REFERENCES.items():
        if options.data and "agents" in case and options.wants(name):
            files = options.data / "mapf" / f"{name}.map", options.data / "mapf" / f"{name}-random-1.scen"
            cost = float(
                mean(straddle.mapf(*files, case["agents"], time=10, seed=s).sum_of_costs for s in range(options.seeds))
            )
            yield {"map": name, "agents": case["agents"], "ours": cost} | beside(cost, name, "lns2")


BENCHMARKS = (plan, open_loop, one_pass, mapf)
