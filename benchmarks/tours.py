"""The multiple travelling salesman problem."""

import csv
import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import mean

import numpy as np
from common import Options, Rows
from peers import routing

import straddle
from straddle.datasets.formats.cities import read_distances
from straddle.datasets.instance import Array
from straddle.planning.kernels.machine import local_cpus


def _cases(options: Options) -> list[tuple[str, Array, int, str, float]]:
    """A name, distances, salesmen, objective and the best known value, which is NaN for generated cities."""
    if options.data:
        rows = csv.DictReader((options.data / "mtsp" / "best_known.csv").read_text().splitlines())
        found = [(r["instance"], path, r) for r in rows for path in options.data.glob(f"mtsp/{r['instance']}.txt")]
        cases = [
            (name, read_distances(path), int(r["m"]), r["objective"], float(r["value"])) for name, path, r in found
        ]
    else:
        xy = np.random.default_rng(0).random((100, 2)) * 1000
        cases = [
            ("random100", np.hypot(*(xy[:, None] - xy).T), 5, objective, math.nan) for objective in ("minmax", "minsum")
        ]
    return [(f"{name}/{m} {o}", d, m, o, best) for name, d, m, o, best in cases if options.wants(f"{name}/{m} {o}")]


def _seconds(distance: Array) -> int:
    return 10 if len(distance) <= 200 else 60


def mtsp(options: Options) -> Rows:
    """The mean gap to the best known value, in 10 s, or 60 s beyond 200 cities."""
    with options.one_ray():
        for name, distance, salesmen, objective, best in _cases(options):
            solve = partial(
                straddle.mtsp, distance, salesmen, objective, time=_seconds(distance), engine=options.engine
            )
            cost = mean(solve(seed=seed).cost for seed in range(options.seeds))
            yield {"case": name, "ours": cost, "best known": best, "gap %": f"{100 * (cost / best - 1):.2f}"}


def mtsp_peers(options: Options) -> Rows:
    """The peers in the same time: the best of one run on each core."""
    with ProcessPoolExecutor(local_cpus(), get_context("spawn")) as pool:
        for name, distance, salesmen, objective, best in _cases(options):
            for peer in (routing.or_tools, routing.pyvrp)[: 1 + (objective == "minsum")]:
                found = pool.map(partial(peer, distance, salesmen, objective, _seconds(distance)), range(local_cpus()))
                lengths = [
                    [distance[[0, *t], [*t, 0]].sum() for t in tours] for tours in found if len(tours) == salesmen
                ]
                cost = float(min(map(max if objective == "minmax" else sum, lengths), default=math.nan))
                yield {"case": name, "peer": peer.__name__, "cost": cost, "gap %": f"{100 * (cost / best - 1):.2f}"}


def offspring(options: Options) -> Rows:
    """Children a second of the thesis's GA on 100 cities, and generations a second of the method islands."""
    distance = next(case[1] for case in _cases(options) if len(case[1]) == 100)

    def rate(method: str, islands: int, engine: str, seed: int) -> float:
        how = {"method": method, "islands": islands, "engine": engine, "seed": seed}
        summary = straddle.mtsp(distance, 5, "minsum", time=10, **how).summary
        done = (
            summary["progress"]["generations"][-islands:] if method == "islands" else [summary["search"]["offspring"]]
        )
        return sum(done) / summary["seconds"]["wall"]

    # The two sides of a ratio take turns, so that a machine whose speed drifts treats them alike.
    seeds = range(options.seeds)
    turns = [(rate("ga", 1, "inline", seed), routing.deap_offspring_a_second(distance, 5, 5)) for seed in seeds]
    ours, deap = map(mean, zip(*turns))
    yield {"what": "ga against DEAP, one core", "rate": ours, "against": deap, "ratio": ours / deap}
    with options.one_ray():
        for method in ("ga", "islands"):
            turns = [(rate(method, 2, options.engine, seed), rate(method, 1, options.engine, seed)) for seed in seeds]
            two, one = map(mean, zip(*turns))
            yield {"what": f"{method}: two islands against one", "rate": two, "against": one, "ratio": two / one}


BENCHMARKS = (mtsp, mtsp_peers, offspring)
