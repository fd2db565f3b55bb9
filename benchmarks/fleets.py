"""Benchmarks of real fleets: vehicles that differ, and vehicles with batteries.

`DATA/cranes` and `DATA/batteries` have a folder for each case, and `best_known.csv` with its `name` and `best`:

- cranes: unloading with a crane time for each box (Homayouni and Fontes 2022). The makespans are optimal;
- batteries: round trips with battery swaps (Boccia, Masone, Sterle and Murino 2023).
"""

import csv
from collections.abc import Iterator
from dataclasses import replace
from statistics import mean
from typing import Any
from unittest.mock import patch

import numpy as np
from common import Options, Rows, checked

import straddle
from straddle.coordinator.solving.electric_solver import ElectricSolver
from straddle.planning.charging.as_jobs import StopsAsJobs, as_jobs
from straddle.planning.charging.itineraries import Itinerary, routes_of

NOISY_SHIFTS = 10


def _published(options: Options, folder: str, time: float) -> Rows:
    if not options.data:
        return
    with (options.data / folder / "best_known.csv").open() as file:
        cases = [row for row in csv.DictReader(file) if options.wants(row["name"])]
    gaps = []
    with options.one_ray():
        for case in cases:
            instance, best = straddle.read_instance(options.data / folder / case["name"]), int(case["best"])
            runs = (straddle.schedule(instance, time=time, seed=k, engine=options.engine) for k in range(options.seeds))
            ours = [checked(instance, result).cost["makespan"] for result in runs]
            gaps.append(100 * (mean(ours) / best - 1))
            sizes = {"case": case["name"], "jobs": len(instance.jobs), "vehicles": len(instance.vehicles)}
            yield sizes | {"published": best, "ours": mean(ours), "our worst": max(ours), "gap %": gaps[-1]}
    if gaps:
        yield dict.fromkeys(range(6)) | {0: "mean", "gap %": mean(gaps)}


def cranes(options: Options) -> Rows:
    """The makespan of a schedule after 1 s, against the published optimum, which is rounded to seconds."""
    return _published(options, "cranes", 1)


def batteries(options: Options) -> Rows:
    """The makespan of a schedule with battery swaps after 5 s, against the best published one."""
    return _published(options, "batteries", 5)


def _terminal(options: Options, name: str, preset: str, **sizes: Any) -> straddle.Instance:
    if options.data:
        return straddle.read_instance(options.data / "terminals" / name)
    return straddle.generate(preset, **sizes)


def unlike(options: Options) -> Rows:
    """The cost of a plan after 5 s for two types of vehicle, with barred lanes and a crane time for each box."""
    sizes = {"vehicle_types": 2, "slowest_share": 0.7, "loaded_share": 0.8, "barred": 0.3, "turnaround_spread": 0.3}
    costs = options.mean_cost(straddle.plan, "unlike-60", _terminal(options, "unlike-60", "crowded", **sizes), 5)
    yield costs | {"ours / dispatch": costs["ours"] / costs["dispatch"]}


def electric(options: Options) -> Rows:
    """800 jobs with batteries: plans of 60 s and shifts at the default budget. --only picks the shifts."""
    instance = _terminal(options, "electric-800", "electric")
    plain = replace(instance, spec=replace(instance.spec, battery_kwh=0), chargers=())
    seeds, planned = range(options.seeds), None

    def row(case: str, results: list[straddle.Result], of: straddle.Instance = instance) -> dict[str, Any]:
        cost = mean(checked(of, result).cost["total"] for result in results)
        charges = mean(len(result.charges or ()) for result in results)
        least = None if of is plain else min(kwh for result in results for kwh in _least_kwh(of, result))
        return {"case": case, "runs": len(results), "cost": cost, "of the plan": cost / (planned or cost)} | {
            "charges": charges,
            "least kWh as driven": least,
        }

    with options.one_ray():
        how: dict[str, Any] = {"engine": options.engine}
        yield (first := row("plan", [straddle.plan(instance, time=60, seed=seed, **how) for seed in seeds]))
        planned, without = first["cost"], [straddle.plan(plain, time=60, seed=seed, **how) for seed in seeds]
        yield row("plan without batteries", without, plain)
        by_threshold = [straddle.plan(instance, method=_routes_of(result), **how) for result in without]
        yield row("its routes with threshold charging", by_threshold)
        with patch.multiple(ElectricSolver, _fitted=_threshold_stops, _as_jobs=_as_they_are):
            searched = [straddle.plan(instance, time=60, seed=seed, **how) for seed in seeds]
        yield row("the search, with stops that the threshold rule has made", searched)
        for case, noise, count in (("undisturbed", 0, options.seeds), ("noise 0.2", 0.2, NOISY_SHIFTS)):
            if options.wants(case):
                shifts = [straddle.simulate(instance, noise=noise, seed=seed, **how) for seed in range(count)]
                yield row(f"shift, {case}", shifts)


def _routes_of(result: straddle.Result) -> Any:
    """A policy that gives each vehicle the jobs that it has in this result."""
    routes: dict[str, list[str]] = {}
    for row in result.schedule.sort_by("pickup_s").to_pylist():
        routes.setdefault(row["vehicle"], []).append(row["job"])
    return lambda _: routes


def _threshold_stops(solver: ElectricSolver, itineraries: list[Itinerary], _leeway: float) -> list[Itinerary]:
    """Full charges at the nearest charger. The search may still move them, so this is better than the rule alone."""
    return solver._first_itineraries(routes_of(itineraries))


def _as_they_are(solver: ElectricSolver, itineraries: list[Itinerary], _open_end: bool = False) -> StopsAsJobs:
    return as_jobs(solver.batteries, itineraries)


def _least_kwh(instance: straddle.Instance, result: straddle.Result) -> Iterator[float]:
    """The least that each battery holds, if it falls by what the trajectories drive."""
    for vehicle, spec in zip(instance.vehicles, instance.specs):
        arrive_s, depart_s = _own(result.trajectories, vehicle.id, "arrive_s", "depart_s")
        pickup_s, setdown_s = np.sort(_own(result.schedule, vehicle.id, "pickup_s", "setdown_s"))
        begin_s, gained_kwh = _own(result.charges, vehicle.id, "begin_s", "kwh")
        is_loaded = np.searchsorted(pickup_s, depart_s[:-1], "right") > np.searchsorted(
            setdown_s, depart_s[:-1], "right"
        )
        driven_kwh = np.where(is_loaded, spec.loaded_kw, spec.empty_kw) * (arrive_s[1:] - depart_s[:-1]) / 3600
        changes_kwh = np.concatenate([-driven_kwh, np.full(len(setdown_s), -spec.job_kwh), gained_kwh])
        in_turn = np.argsort(np.concatenate([arrive_s[1:], setdown_s, begin_s]), kind="stable")
        start_kwh = spec.battery_kwh if vehicle.charge_kwh is None else vehicle.charge_kwh
        yield float(start_kwh + np.cumsum(changes_kwh[in_turn]).min(initial=0))


def _own(table: Any, vehicle: str, *columns: str) -> Any:
    if not table:
        return np.zeros((len(columns), 0))
    is_own = table["vehicle"].to_numpy() == vehicle
    return np.array([table[column].to_numpy()[is_own] for column in columns])


BENCHMARKS = (cranes, unlike, batteries, electric)
