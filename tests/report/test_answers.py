"""The answer of a study, from made-up rows."""

import json

import pytest

from straddle.datasets.results.trials import Questions
from straddle.report.experiments.page import findings_of
from straddle.report.experiments.sweeps import cells_of, sweeps_of

QUESTIONS = Questions.of({"targets": {"crane_rate_min": "\u2265 28", "truck_turn_p95_s": "<900"}}, "")


def cell(case, variant, met, **settings):
    """Ten trials, of which so many just meet the targets. There are no trucks."""
    row = {"case": case, "variant": variant, "status": "done", "settings": json.dumps(settings)}
    row["vehicles"] = settings.get("vehicles")
    return [row | {"seed": seed, "crane_rate_min": 28 if seed < met else 27.9} for seed in range(10)]


def fleets(variant, *mets):
    cells = (
        cell(f"t vehicles={size}", variant, met, vehicles=size, method=variant) for size, met in enumerate(mets, 4)
    )
    return [row for rows in cells for row in rows]


@pytest.mark.parametrize(
    ("mets", "words"),
    [
        (
            (0, 8, 9, 10),
            "has 6 vehicles: it does so in 9 of 10 trials (95% interval 60% to 98%), and a fleet of 5 in 8",
        ),
        ((10, 10), "has 4 vehicles: it does so in 10 of 10 trials (95% interval 72% to 100%), and no smaller one"),
        ((0, 10, 7), "and a fleet of 4 in 0 of 10, but a fleet of 6 in only 7 of 10."),
        ((2, 5, 4), "No fleet of up to 6 vehicles meets the targets in at least 90% of the trials: the best, of 5,"),
        ((0, 0), "or indeed in any."),
        ((7,), "The targets were met in 7 of 10 trials"),
    ],
)
def test_the_answer_says_how_sure_it_is(mets, words):
    assert words in findings_of(fleets("islands", *mets), QUESTIONS).answer


def test_each_variant_has_its_own_answer():
    first, second = findings_of(fleets("islands", 10, 10) + fleets("nearest", 0, 10), QUESTIONS).answer.splitlines()
    assert first.startswith('Under "islands", the smallest') and "has 4 vehicles" in first
    assert second.startswith('Under "nearest", the smallest') and "has 5 vehicles" in second


def test_a_failed_trial_misses_the_targets_and_a_measure_that_does_not_apply_is_noted():
    rows = cell("t", "m", 10)
    rows[0] |= {"status": "failed", "crane_rate_min": None}
    findings = findings_of(rows, QUESTIONS)
    assert findings.targets["share"].to_pylist() == [0.9]
    assert findings.notes == [
        "Trials that failed count as missing the targets: 1 of 10.",
        "truck_turn_p95_s does not apply to 9 trials, where its target counts as met.",
    ]


def test_the_best_rate_is_the_highest():
    assert findings_of(cell("t", "m", 5), QUESTIONS).figures["best"].to_pylist() == [28, None]


def test_a_sweep_differs_in_one_setting_only():
    rows = cell("open", "m", 0) + cell("closed", "m", 0, events="lane.csv") + cell("other", "m", 0, noise=1, path="p")
    ((key, (sweep,)),) = sweeps_of(cells_of(rows)).items()
    assert (key, [(value, each.case) for value, each in sweep.points]) == (
        "events",
        [("default", "open"), ("lane.csv", "closed")],
    )
