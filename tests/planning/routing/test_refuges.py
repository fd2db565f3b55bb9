import pytest
from cases import QUICK, seeds

import straddle
from straddle.planning.dispatching.dispatch import nearest
from straddle.planning.dispatching.fleet_size import with_few_vehicles
from straddle.planning.routing import refuges
from straddle.planning.routing.planner import Pass, Plan, Planner
from straddle.planning.routing.rolling_horizon import empty_plan
from straddle.planning.scheduling.model import prepare


def test_a_vehicle_that_is_parked_all_day_is_not_searched_from_the_morning_at_each_shunt(monkeypatch):
    prepared = prepare(straddle.generate("small", jobs=1500, vehicles=16, days=1), paths=True)
    routes = nearest(prepared, with_few_vehicles(prepared, prepared.driven, 3))

    def labels():
        planner = Planner(prepared)
        task = Pass(routes, 0 * planner.model.release_ms, lambda: True)
        assert isinstance(planner.replan(empty_plan(planner, routes), {}, task), Plan)
        return planner.finder.scratch.labels.made[0]

    few = labels()
    monkeypatch.setattr(refuges, "LOOK_BACK_LINKS", 10**7)
    assert few < labels() / 2


@pytest.mark.parametrize("seed", seeds(10))
def test_plans_are_valid_though_refuges_are_kept_up_to_the_last_moment(seed, monkeypatch):
    monkeypatch.setattr(refuges, "LOOK_BACK_LINKS", 1 + seed % 5)
    instance = straddle.generate("confined", seed=seed, jobs=30, crossings=seed % 3)
    assert straddle.verify(instance, straddle.plan(instance, **QUICK)).faults == []
