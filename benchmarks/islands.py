"""What islands, their migration and further cores add to a schedule."""

import time
from statistics import mean
from unittest.mock import patch

from common import Options, Rows
from matplotlib.figure import Figure

import straddle
from straddle.coordinator.engines.ray_session import embedded_ray
from straddle.coordinator.solving import job_solver

COUNTS = (1, 2, 4, 8, 16)
MIGRATIONS = ("tcx", "copy", "none")
GENERATIONS = 30


def _short_and_long(options: Options) -> list[tuple[str, straddle.Instance]]:
    return [options.terminals(1, 80)[-1], options.terminals(81, 4000)[-1]]


def _cost(instance: straddle.Instance, migration: str, seeds: int, **how: int | str) -> float:
    method = straddle.Method(migration=migration)
    with patch.object(job_solver, "COUNTED_BOUND_S", 0):  # the lower bound is not what is measured
        return mean(straddle.schedule(instance, method=method, seed=k, **how).cost["total"] for k in range(seeds))


def islands(options: Options) -> Rows:
    """The cost against the number of islands, each with the same generations. `--keep` gets a plot."""
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for axes, (name, instance), seeds in zip(figure.subplots(1, 2), _short_and_long(options), (options.seeds, 1)):
        for migration in MIGRATIONS:
            how = {"generations": GENERATIONS, "engine": options.engine}
            with options.one_ray():
                costs = [_cost(instance, migration, seeds, islands=count, **how) for count in COUNTS]
            axes.plot(COUNTS, costs, marker="o", label=migration)
            yield {"terminal": name, "migration": migration} | dict(zip(map(str, COUNTS), costs))
        axes.set_xscale("log", base=2)
        axes.set_xticks(COUNTS, map(str, COUNTS))
        axes.set(title=name, xlabel=f"islands of {GENERATIONS} generations", ylabel="cost")
        axes.legend(title="migration")
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
        figure.savefig(options.keep / "islands.png", dpi=100)


def gains(options: Options) -> Rows:
    """Eight islands with the generations that two make in 10 s, against two with three times as many."""
    name, instance = options.terminals(81, 4000)[-1]
    generations = straddle.schedule(instance, time=10, islands=2, engine="inline").summary["search"]["generations"]
    for count, times, migration in ((8, 1, "tcx"), (2, 3, "tcx"), (8, 1, "copy")):
        start = time.process_time()
        cost = _cost(instance, migration, 1, islands=count, generations=times * generations, engine="inline")
        row = {"terminal": name, "islands": count, "generations": times * generations, "migration": migration}
        yield row | {"cost": cost, "CPU s": time.process_time() - start}


def cores(options: Options) -> Rows:
    """A long schedule after 20 s on Ray, with one CPU and with two."""
    name, instance = options.terminals(81, 4000)[-1]
    for cpus in (1, 2):
        with embedded_ray(cpus):
            result = straddle.schedule(instance, time=20)
        yield {"terminal": name, "CPUs": cpus, "moves": result.summary["search"]["moves"], "cost": result.cost["total"]}


BENCHMARKS = (islands, gains, cores)
