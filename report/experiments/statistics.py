"""Works out an experiment's tables: the means with their intervals, and t-tests between variants and between cases.

Trials with the same seed share their random draws, so a difference is estimated from those pairs. Student's and
Welch's tests of independent samples stand beside that for variants, because the thesis reports them.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy import stats

from ...datasets.results.trials import HIGHER_IS_BETTER, Row

BySeed = dict[int, Row]  # the trials that were done
Samples = dict[str, dict[str, BySeed]]  # by case and variant
CONFIDENCE = 0.95
SAME = 1e-9
DECIMALS = 6  # beyond them, values differ only by rounding


class Estimate(NamedTuple):
    """A mean with its confidence interval by Student's t. One value gives no interval."""

    mean: float | None
    low: float | None
    high: float | None

    @classmethod
    def of(cls, values: Sequence[float]) -> "Estimate":
        if len(values) < 2:
            return cls(float(values[0]) if values else None, None, None)
        mean, error = float(np.mean(values)), np.std(values, ddof=1) / math.sqrt(len(values))
        margin = float(stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1) * error)
        return cls(mean, mean - margin, mean + margin)


def samples_of(rows: list[Row]) -> Samples:
    """Group the trials that were done by case, variant and seed."""
    samples: Samples = {}
    for row in rows:
        by_seed = samples.setdefault(row["case"], {}).setdefault(row["variant"], {})
        if row["status"] == "done":
            by_seed[row["seed"]] = row
    return samples


def values_of(by_seed: BySeed, measure: str) -> dict[int, float]:
    """The measure by seed, in the trials that have it."""
    return {seed: row[measure] for seed, row in by_seed.items() if row.get(measure) is not None}


def figures(samples: Samples, measures: Sequence[str]) -> pa.Table:
    """Return the mean, sample standard deviation, best value and interval of each measure, by case and variant."""
    rows = []
    for case, variants in samples.items():
        for measure in measures:
            for variant, by_seed in variants.items():
                values = list(map(float, values_of(by_seed, measure).values()))
                mean, low, high = Estimate.of(values)
                rows.append(
                    {"case": case, "measure": measure, "variant": variant, "trials": len(values), "mean": mean}
                    | {"deviation": float(np.std(values, ddof=1)) if len(values) > 1 else None}
                    | {"best": (max if measure in HIGHER_IS_BETTER else min)(values, default=None)}
                    | {"low": low, "high": high}
                )
    return pa.Table.from_pylist(rows)


def t_tests(samples: Samples, measures: Sequence[str]) -> pa.Table:
    """Test the first variant of each case against each other one. A negative t means that the first is lower."""
    rows = [
        {"case": case} | names | _independent(list(a.values()), list(b.values())) | _paired(a, b)
        for case, variants in samples.items()
        for names, a, b in _against_the_first(variants, measures)
    ]
    return pa.Table.from_pylist(rows)


def case_tests(samples: Samples, measures: Sequence[str]) -> pa.Table:
    """Test the first case against each other one, under each variant."""
    by_variant: Samples = {}
    for case, variants in samples.items():
        for variant, by_seed in variants.items():
            by_variant.setdefault(variant, {})[case] = by_seed
    rows = [
        {"variant": variant} | names | _paired(a, b)
        for variant, cases in by_variant.items()
        for names, a, b in _against_the_first(cases, measures)
    ]
    return pa.Table.from_pylist(rows)


def _against_the_first(
    rivals: dict[str, BySeed], measures: Sequence[str]
) -> Iterator[tuple[Row, dict[int, float], dict[int, float]]]:
    first, *others = rivals
    for measure in measures:
        for other in others:
            names = {"measure": measure, "first": first, "other": other}
            yield names, values_of(rivals[first], measure), values_of(rivals[other], measure)


def _paired(a: dict[int, float], b: dict[int, float]) -> Row:
    """The difference is the first minus the other. `same` is the share of the seeds on which the two tie."""
    seeds = [seed for seed in a if seed in b]
    differences = [round(a[seed] - b[seed], DECIMALS) for seed in seeds]
    ties = [math.isclose(a[seed], b[seed], rel_tol=SAME) for seed in seeds]
    row: Row = {"same": float(np.mean(ties)) if ties else None, "pairs": len(seeds)}
    row |= zip(("difference", "low", "high"), Estimate.of(differences))
    return row | _test("paired", *(stats.ttest_1samp(differences, 0) if len(set(differences)) > 1 else (math.nan,) * 2))


def _independent(a: list[float], b: list[float]) -> Row:
    row: Row = {}
    for name, pooled in (("pooled", True), ("welch", False)):
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # too few or equal values: no result
            row |= _test(name, *stats.ttest_ind(np.round(a, DECIMALS), np.round(b, DECIMALS), equal_var=pooled))
    return row


def _test(name: str, t: float, p: float) -> Row:
    return {f"{name}_t": float(t) if math.isfinite(t) else None, f"{name}_p": float(p) if math.isfinite(t) else None}
