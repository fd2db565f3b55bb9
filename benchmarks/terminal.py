"""Schedules for the terminal."""

from statistics import mean

from common import Options, Rows
from scipy.stats import ttest_ind

import straddle


def schedule(options: Options) -> Rows:
    """The cost of schedules."""
    with options.one_ray():
        for name, instance in options.terminals(most=10_000):
            for seconds in (1, 10) if len(instance.jobs) <= 100 else (60,):
                yield {"terminal": name, "time": seconds} | options.mean_cost(
                    straddle.schedule, name, instance, seconds
                )


def cp_sat(options: Options) -> Rows:
    """The peer's cost on the same cores, one run each."""
    from peer_cp_sat import solve

    for name, instance in options.terminals():
        yield {"terminal": name, "time": 10, "CP-SAT": solve(instance, 10)}


def islands(options: Options) -> Rows:
    """What islands and their migration add on long schedules, at a number of generations that grows with the jobs."""
    for name, instance in options.terminals(800, 10_000):
        generations = round(4.5 * len(instance.jobs) ** 0.5)
        variants = {
            "16 islands, TCX": (16, generations, "tcx"),
            "16 islands, copying": (16, generations, "copy"),
            "2 islands, 4 times the generations": (2, 4 * generations, "tcx"),
        }
        first = None
        for title, (count, length, migration) in variants.items():
            how = {"islands": count, "generations": length, "method": straddle.Method(migration=migration)}
            with options.one_ray():
                runs = [straddle.schedule(instance, seed=s, engine=options.engine, **how) for s in range(options.seeds)]
            costs = [result.cost["total"] for result in runs]
            p = float(ttest_ind(first, costs).pvalue) if first and len(costs) > 1 else None
            first = first or costs
            yield {"terminal": name, "variant": title, "generations": length, "cost": mean(costs), "p against TCX": p}


BENCHMARKS = (schedule, cp_sat, islands)
