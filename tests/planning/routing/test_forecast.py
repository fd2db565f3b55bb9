import numpy as np
import pytest
from cases import drawn
from shifts import LOOP

from straddle.planning.routing.forecast import LEAST_SHARE, OWN_DELAY, expected_delays, mean_of_known
from straddle.planning.scheduling.model import Routes, prepare

MODEL = prepare(drawn(LOOP, "ag", ["ae", "ea"] * 30)).model
BUSY_THEN_QUIET = Routes.of([list(range(40)), list(range(40, 60))])


def test_a_leg_expects_half_the_delay_once_one_of_two_vehicles_has_stopped():
    expected_ms = expected_delays(MODEL, np.full(120, 1000.0), BUSY_THEN_QUIET)
    assert expected_ms[10:30].mean() == pytest.approx(1000, rel=0.1)
    assert expected_ms[55:75].mean() == pytest.approx(500, rel=0.1)


def test_a_leg_that_was_in_no_plan_expects_what_the_others_of_its_kind_met():
    model = prepare(drawn(LOOP, "ag", [("ae", {"release_ms": 10**7 * k}) for k in range(3)])).model
    past_ms = np.array([100, 1000, 300, np.nan, np.nan, 1000])
    expected_ms = expected_delays(model, past_ms, Routes.of([[0, 1, 2], []])) / LEAST_SHARE
    assert expected_ms == pytest.approx([200 - 100 * OWN_DELAY, 1000, 200 + 100 * OWN_DELAY, 1000, 200, 1000])


def test_the_mean_passes_over_what_is_not_known():
    mean = mean_of_known([np.array([1, np.nan, np.nan]), np.array([3, 5, np.nan])])
    assert np.array_equal(mean, [2, 5, np.nan], equal_nan=True)
