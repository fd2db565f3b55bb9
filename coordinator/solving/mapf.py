"""The function behind the command `mapf`: prioritised planning, improved by large neighbourhood search (MAPF-LNS)."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path
from time import perf_counter
from typing import Unpack

import numpy as np

from ...agents.warm_up import warm_up
from ...datasets.errors import NoPlanError, check_number
from ...datasets.files import PathLike, check_writable_file, write_text
from ...datasets.formats.movingai import read_grid
from ...datasets.results.result import RESULT_FORMAT
from ...planning.routing.grid_paths import GridPlanner, steps_of
from ..options import BudgetOptions, takes_options
from ..teams.budget import DEFAULT_S, Budget, budget_of

FIRST_TRIES = 5000  # the attempts at a first solution, when the budget is in generations


@dataclass(frozen=True)
class GridPaths:
    """Each path has one (x, y) cell for each time step, up to the agent's last arrival at its goal."""

    sum_of_costs: int
    paths: list[list[list[int]]]
    seconds: float


@takes_options
def mapf(
    map: PathLike,
    scenario: PathLike,
    agents: int | None = None,
    out: PathLike | None = None,
    **options: Unpack[BudgetOptions],
) -> GridPaths:
    """Find collision-free paths for the first `agents` of a MovingAI scenario, 4-connected, on one core.

    The budget is `time` in seconds or `generations`, each of which plans one group of agents again. With `out`, the
    paths are also written there as JSON. Raises `InputError` for bad input, and `NoPlanError` if none were found.
    """
    grid, seed = read_grid(map, scenario, agents), options["seed"]
    budget = budget_of(options["time"], options["generations"], Budget(DEFAULT_S, True))
    check_number("seed", seed, 0, whole=True)
    if out is not None:
        check_writable_file(Path(out))
    warm_up(paths=True)
    start, generator = perf_counter(), np.random.default_rng(seed)

    def tries(most: int) -> Iterable[int]:
        """Count `most` attempts, or as many as fit into a time budget, and then at least one."""
        if not budget.timed:
            return range(most)
        return takewhile(lambda done: not done or perf_counter() - start < budget.total, count())

    planner = GridPlanner(grid)
    if (visits := planner.first_paths(tries(FIRST_TRIES), generator)) is None:
        place = grid.map.nodes[grid.goals[planner.stuck]]
        raise NoPlanError(
            f"No paths were found: others keep agent {planner.stuck} from {place}. Try more time or fewer agents."
        )
    visits = planner.improve(visits, tries(int(budget.total)), generator)
    paths = [grid.map.xy[steps_of(visits[agent])].astype(int).tolist() for agent in range(len(visits))]
    found = GridPaths(sum(len(path) - 1 for path in paths), paths, round(perf_counter() - start, 3))
    if out is not None:
        content = {"format": RESULT_FORMAT, "sum_of_costs": found.sum_of_costs, "paths": paths}
        write_text(Path(out), json.dumps(content | {"seed": seed, "seconds": {"wall": found.seconds}}) + "\n")
    return found
