import pytest

from straddle import InputError
from straddle.datasets.formats.movingai import read_grid


def read(folder, size):
    (folder / "m.map").write_text("type octile\nheight 2\nwidth 3\nmap\nWWT\n.S.\n")
    (folder / "m.scen").write_text(f"version 1\n0 m.map {size} 0 0 1 0 1\n")
    return read_grid(folder / "m.map", folder / "m.scen")


def test_water_is_crossed_only_from_water(tmp_path):
    grid = read(tmp_path, "3 2")
    assert (grid.starts, grid.goals) == ([0], [1])
    assert sorted(grid.map.links[:, :2].tolist()) == [[0, 1], [1, 0], [2, 3], [3, 2], [3, 4], [4, 3]]


def test_a_scenario_for_a_map_of_another_size_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 2 is for a map of 64 by 64 cells, but this map has 3 by 2"):
        read(tmp_path, "64 64")
