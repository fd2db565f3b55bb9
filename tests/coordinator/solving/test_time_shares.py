import pytest

import straddle
from straddle.coordinator.teams.planner_pool import PlannerPool
from straddle.coordinator.teams.search import Search


class Stop(Exception):
    pass


@pytest.mark.parametrize(("set_up_s", "search_s"), [(0, 54_450), (59_000, 22_000), (200_000, 0.02)])
def test_a_slow_set_up_leaves_the_search_a_part_of_what_remains(monkeypatch, set_up_s, search_s):
    """Of 100,000 s, 1 % is kept for the commit. The search gets at least 55 % of what is left of the rest."""
    wait_until_ready = PlannerPool.wait_until_ready

    def slowly(paths, budget):
        wait_until_ready(paths, budget)
        budget.seconds["paths"] += set_up_s

    def stop(search, remaining, delays):
        raise Stop(remaining)

    monkeypatch.setattr(PlannerPool, "wait_until_ready", slowly)
    monkeypatch.setattr(Search, "run_epoch", stop)
    with pytest.raises(Stop) as stopped:
        straddle.plan(straddle.generate("tiny", jobs=8), time=100_000, engine="inline")
    assert stopped.value.args[0] == pytest.approx(search_s, rel=0.01)
