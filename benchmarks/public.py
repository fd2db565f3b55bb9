"""Public benchmarks of the whole job: assignment, order and collision-free paths, against published results.

`DATA/public/best_known.csv` has a row for each case: its `name`, the files `map` and `tasks`, its `objective`, the
`best` published value and a `lower_bound`. The files are as their authors published them:

- kiva: multi-agent pickup and delivery in a warehouse (Ma, Li, Kumar and Koenig, AAMAS 2017);
- factory: assembly with precedence (Brown, Peltzer, Sehr, Schwager and Kochenderfer, ICRA 2020).
"""

import csv
import tomllib
from collections.abc import Iterator
from itertools import product
from statistics import mean
from typing import Any, NamedTuple

import networkx as nx
from common import Options, Rows, checked

import straddle

UNIT_STEPS = {"speed_mps": 1, "pickup_s": 0, "setdown_s": 0, "accelerate_s": 0, "decelerate_s": 0}
Cell = tuple[int, int]


class Case(NamedTuple):
    name: str
    instance: straddle.Instance
    best: float
    is_optimum: bool


def _on_grid(cells: list[Cell], starts: list[Cell], jobs: list[dict[str, Any]], **more: Any) -> straddle.Instance:
    """A 4-connected grid on which a step takes a second. A job has cells for `from` and `to`."""
    grid = nx.grid_2d_graph(*(max(axis) + 1 for axis in zip(*cells))).subgraph(cells).copy()
    nx.set_node_attributes(grid, {cell: cell for cell in cells}, "pos")
    rows = [job | {"job": number, "from": str(job["from"]), "to": str(job["to"])} for number, job in enumerate(jobs)]
    tables = {
        "graph": nx.relabel_nodes(grid, str),
        "vehicles": {"vehicle": list(range(len(starts))), "node": list(map(str, starts))},
        "jobs": {column: [row[column] for row in rows] for column in rows[0]},
        "settings": {"vehicle": UNIT_STEPS},
    }
    return straddle.read_instance(tables | more)


def _kiva(map_text: str, task_text: str, online: bool) -> straddle.Instance:
    """In the map, @ is a shelf, e an endpoint and r a vehicle. A task is a release and the numbers of two endpoints."""
    picture = [line for line in map_text.split() if not set(line) - set(".@er")]
    where: dict[str, list[Cell]] = {mark: [] for mark in ".@er"}
    for y, line in enumerate(picture):
        for x, mark in enumerate(line):
            where[mark].append((x, y))
    jobs = []
    for numbers in (list(map(int, line.split())) for line in task_text.splitlines()):
        if len(numbers) > 1:
            job = {"from": where["e"][numbers[1]], "to": where["e"][numbers[2]], "release_s": numbers[0]}
            jobs.append(job | {"known_s": numbers[0] if online else 0})
    return _on_grid(where["."] + where["e"] + where["r"], where["r"], jobs)


def _factory(map_text: str, problem_text: str) -> straddle.Instance:
    """Cells and objects count from 1. An operation makes its `post` objects once its `pre` objects have arrived."""
    cell = {number: (x, y) for number, (x, y) in enumerate(tomllib.loads(map_text)["vtxs"], 1)}
    problem = tomllib.loads(problem_text)
    jobs = [{"from": cell[origin], "to": cell[goal]} for origin, goal in zip(problem["s0"], problem["sF"])]
    pairs = [(a[0] - 1, b[0] - 1) for step in problem["operations"] for a, b in product(step["pre"], step["post"])]
    before, after = map(list, zip(*pairs))
    precedence = {"before": before, "after": after, "before_event": ["setdown"] * len(pairs)}
    return _on_grid(list(cell.values()), [cell[start] for start in problem["r0"]], jobs, precedence=precedence)


def cases(options: Options, family: str, objective: str = "makespan") -> Iterator[Case]:
    """The cases whose names begin with `family`. There are none without a data folder."""
    if not options.data:
        return
    folder = options.data / "public"
    for row in csv.DictReader((folder / "best_known.csv").read_text().splitlines()):
        if row["name"].startswith(family) and row["objective"] == objective and options.wants(row["name"]):
            texts = (folder / row["map"]).read_text(), (folder / row["tasks"]).read_text(encoding="utf-8")
            instance = _kiva(*texts, online=objective != "makespan") if family == "kiva" else _factory(*texts)
            yield Case(row["name"], instance, float(row["best"]), row["best"] == row["lower_bound"])


def _row(options: Options, case: Case, seconds: float, seeds: int) -> dict[str, Any]:
    how = {"objective": "makespan", "time": seconds, "engine": options.engine}
    results = [checked(case.instance, straddle.plan(case.instance, seed=seed, **how)) for seed in range(seeds)]
    ours = mean(result.cost["makespan"] for result in results)
    return {
        "case": case.name,
        "time": seconds,
        "dispatch": (results[0].summary["nearest"] or {}).get("makespan"),
        "ours": ours,
        "best published": case.best,
        "ratio": ours / case.best,
        "our bound": results[0].summary["lower_bound"],
        "took s": max(result.summary["seconds"]["wall"] for result in results),
    }


def kiva(options: Options) -> Rows:
    """The makespan with all jobs known: 20 s for 500 jobs, and 60 s for 2,000."""
    with options.one_ray():
        for case in cases(options, "kiva"):
            yield _row(options, case, 20 if len(case.instance.jobs) <= 500 else 60, options.seeds)


def factory(options: Options) -> Rows:
    """The makespan, with one seed: 2 s where the published value is optimal, and 5 s where it is open."""
    with options.one_ray():
        rows = [_row(options, case, 2 if case.is_optimum else 5, 1) for case in cases(options, "factory")]
    yield from rows
    for title, seconds in (("mean of the optimal cases", 2), ("mean of the open cases", 5)):
        if own := [row for row in rows if row["time"] == seconds]:
            yield {key: title if key == "case" else float(mean(row[key] or 0 for row in own)) for key in own[0]}


BENCHMARKS = (kiva, factory)
