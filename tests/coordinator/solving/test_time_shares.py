import time

import pytest

import straddle
from straddle.coordinator.teams.budget import Budget
from straddle.coordinator.teams.search import Search


class Stop(Exception):
    pass


def test_the_clock_counts_each_second_once_and_none_while_it_is_stopped(monkeypatch):
    now, budget = [0], Budget(100, True)
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    with budget.spending("search"):
        now[0] += 1
        with budget.spending("paths"):
            now[0] += 2
            assert budget.left_s == 97
        with budget.spending(None):
            now[0] += 4
        now[0] += 8
    now[0] += 16
    assert (budget.seconds, budget.spent_s) == ({"search": 9, "paths": 2}, 11)


@pytest.mark.parametrize(("set_up_s", "search_s"), [(0, 59_400), (59_000, 24_000), (200_000, 0.02)])
def test_a_slow_set_up_leaves_the_search_a_part_of_what_remains(monkeypatch, set_up_s, search_s):
    """Of 100,000 s, 1 % is kept for the commit. The search gets 60 % of what is left of the rest."""
    wait_until_ready = Search.wait_until_ready

    def slowly(search):
        search._budget.seconds["paths"] += set_up_s
        return wait_until_ready(search)

    def stop(search, remaining, delays):
        raise Stop(remaining)

    monkeypatch.setattr(Search, "wait_until_ready", slowly)
    monkeypatch.setattr(Search, "run_epoch", stop)
    with pytest.raises(Stop) as stopped:
        straddle.plan(straddle.generate("tiny", jobs=8), time=100_000, engine="inline")
    assert stopped.value.args[0] == pytest.approx(search_s, rel=0.01)
