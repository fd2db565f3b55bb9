"""The oracle for times and slack that are kept up to date is a full evaluation."""

from collections import Counter

import numpy as np
import pytest
from cases import random_instance, seeds

import straddle
from straddle.planning.dispatching.dispatch import nearest
from straddle.planning.scheduling.model import Routes, prepare
from straddle.planning.scheduling.retiming import new_undo_log, reprice, retime
from straddle.planning.scheduling.slack import find_slack, new_slack
from straddle.planning.scheduling.timing import END, INDEX, evaluate, link_routes, new_timing


def in_full(model, lists):
    after, timing, slack = np.zeros(len(model.pickup_ms) + len(lists), INDEX), new_timing(model), new_slack(model)
    link_routes(*Routes.of(lists), after)
    if evaluate(model, after, timing) < np.inf:
        find_slack(model, after, timing, slack)
        return after, timing, slack
    return after, None, None


def with_a_job_moved(lists, generator):
    job = generator.integers(sum(map(len, lists)))
    lists = [[other for other in jobs if other != job] for jobs in lists]
    target = lists[generator.integers(len(lists))]
    target.insert(generator.integers(len(target) + 1), job)
    return lists


def test_retiming_agrees_with_a_full_evaluation_and_never_passes_a_deadlock():
    generator, seen = np.random.default_rng(0), Counter()
    for seed in seeds(150):
        try:
            prepared = prepare(random_instance(seed, jobs=14))
        except straddle.NoPlanError:
            continue
        model, lists = prepared.model._replace(restricted=False), nearest(prepared, prepared.model).lists()
        for _ in range(30):
            old, timing, slack = in_full(model, lists)
            after, true_timing, true_slack = in_full(model, moved := with_a_job_moved(lists, generator))
            if not (places := np.flatnonzero(after != old).tolist()):
                continue
            places, undo_log, before = (*places, *places, *places)[:3], new_undo_log(model), np.zeros_like(after)
            before[after[after != END]] = np.flatnonzero(after != END)
            if np.isnan(retime(model, after, before, timing, undo_log, places)):
                seen["deadlock" if true_timing is None else "unsure"] += 1
                continue
            assert true_timing is not None
            assert np.array_equal(timing[:2], true_timing[:2])
            reprice(model, after, before, timing, slack, undo_log, places)
            assert np.array(slack) == pytest.approx(np.array(true_slack), abs=1e-9, rel=0)
            lists, seen["retimed"] = moved, seen["retimed"] + 1
    assert seen["retimed"] > 5 * seen["unsure"]
    assert seen["deadlock"] > 100
