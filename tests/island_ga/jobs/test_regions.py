import numpy as np
import pytest
from cases import seeds

import straddle
from straddle.island_ga.jobs.regions import region_of
from straddle.planning.dispatching.dispatch import nearest
from straddle.planning.scheduling.leg_table import leg_times
from straddle.planning.scheduling.model import prepare
from straddle.planning.scheduling.schedule import links_of


@pytest.mark.parametrize("seed", seeds(3))
@pytest.mark.parametrize("count", [1, 4, 100])
def test_the_neighbours_are_those_that_sorting_finds(seed, count):
    prepared = prepare(straddle.generate("small", seed=seed, jobs=40))
    model, after = prepared.model, links_of(nearest(prepared, prepared.model))
    is_open = np.random.default_rng(seed).random(len(after)) < 0.8
    region = region_of(model, after, np.zeros(len(after), int), is_open, count)
    for job, neighbours in zip(region.jobs, region.neighbours, strict=True):
        chosen_ms, all_ms = (leg_times(model.approach, 0, places, job) for places in (neighbours, region.places))
        assert sorted(chosen_ms) == sorted(all_ms)[:count]
        assert len(set(neighbours)) == len(neighbours) and is_open[neighbours].all()
