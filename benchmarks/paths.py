"""Plans, and the path planner alone."""

from statistics import mean

from common import REFERENCES, Options, Rows, beside, peak_memory

import straddle


def plan(options: Options) -> Rows:
    """The cost of plans at short and long budgets, and the memory of all processes."""
    with options.one_ray():
        for name, instance in options.terminals(most=12_000):
            jobs = len(instance.jobs)
            for seconds in (
                (0.5, 20) if jobs <= 100 else (5, 60) if jobs <= 1000 else (20, 60) if jobs <= 5000 else (120,)
            ):
                with peak_memory(seconds / 5 + 2) as peak:
                    ours = options.mean_cost(straddle.plan, name, instance, seconds)
                yield {"terminal": name, "time": seconds} | ours | {"GB": peak[0]}


def mapf(options: Options) -> Rows:
    """The sum of costs in 10 s on one core, against MAPF-LNS2's. It needs the MovingAI files."""
    for name, case in REFERENCES.items():
        if options.data and "agents" in case and options.wants(name):
            files = options.data / "mapf" / f"{name}.map", options.data / "mapf" / f"{name}-random-1.scen"
            cost = float(
                mean(straddle.mapf(*files, case["agents"], time=10, seed=s).sum_of_costs for s in range(options.seeds))
            )
            yield {"map": name, "agents": case["agents"], "ours": cost} | beside(cost, name, "lns2")


BENCHMARKS = (plan, mapf)
