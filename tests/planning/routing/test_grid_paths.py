import random
from itertools import combinations, pairwise

import pytest
from oracles import earliest_arrival

import straddle
from straddle.datasets.formats.movingai import read_grid
from straddle.planning.routing.grid_paths import GridPlanner, steps_of


def files(tmp_path, rows, agents, end="\n"):
    header = ["type octile", f"height {len(rows)}", f"width {len(rows[0])}", "map"]
    (tmp_path / "m").write_text(end.join([*header, *rows]), newline="")
    lines = [f"0\tm\t1\t1\t{x}\t{y}\t{u}\t{v}\t1.5" for (x, y), (u, v) in agents]
    (tmp_path / "s").write_text(end.join(["version 1", *lines]), newline="")
    return tmp_path / "m", tmp_path / "s"


def crowd(tmp_path, seed, count):
    rng, rows = random.Random(seed), [".......", ".@..@..", ".......", "..@..@.", "......."]
    cells = [(x, y) for y, row in enumerate(rows) for x, cell in enumerate(row) if cell == "."]
    agents = list(zip(rng.sample(cells, count), rng.sample(cells, count)))
    return files(tmp_path, rows, agents), agents, cells


@pytest.mark.parametrize("seed", range(20))
def test_each_path_arrives_when_a_plain_space_time_search_does(tmp_path, seed):
    grid = read_grid(*crowd(tmp_path, seed, 12)[0])
    planner, paths = GridPlanner(grid), []
    links = {node: grid.map.links[grid.map.links[:, 0] == node, 1].tolist() for node in range(len(grid.map.nodes))}
    for agent, (start, goal) in enumerate(zip(grid.starts, grid.goals)):
        expected = earliest_arrival(links, start, goal, paths)
        assert planner._plan(agent) == (expected is not None)
        if expected is not None:
            paths.append(steps_of(planner._paths[agent]).tolist())
            assert len(paths[-1]) - 1 == expected


@pytest.mark.parametrize("seed", range(5))
def test_a_crowd_gets_paths_without_collisions(tmp_path, seed):
    paths, agents, cells = crowd(tmp_path, seed, 16)
    found = straddle.mapf(*paths, generations=100, seed=seed)
    assert found.sum_of_costs == sum(len(path) - 1 for path in found.paths)
    tracks = [[*map(tuple, path), *[tuple(path[-1])] * 200][:200] for path in found.paths]
    assert [(track[0], track[-1]) for track in tracks] == agents
    assert all(b in cells and abs(a[0] - b[0]) + abs(a[1] - b[1]) <= 1 for track in tracks for a, b in pairwise(track))
    for one, other in combinations(tracks, 2):
        assert not any(a[0] == b[0] or a == b[::-1] for a, b in zip(pairwise(one), pairwise(other)))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_one_agent_steps_aside(tmp_path, end):
    paths = files(tmp_path, ["...", "@.@"], [((0, 0), (2, 0)), ((2, 0), (0, 0))], end)
    assert straddle.mapf(*paths, generations=50).sum_of_costs == 7


def test_refusals(tmp_path):
    with pytest.raises(straddle.InputError, match=r"line 2: the goal \(1, 0\)"):
        straddle.mapf(*files(tmp_path, [".@."], [((0, 0), (1, 0))]))
    with pytest.raises(straddle.NoPlanError, match="agent 0"):
        straddle.mapf(*files(tmp_path, [".@."], [((0, 0), (2, 0))]))
