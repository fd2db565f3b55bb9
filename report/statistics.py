"""Works out an experiment's tables: each method's figures, and Student's and Welch's t-tests against the first."""

import math
import warnings
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import stats

Samples = dict[str, dict[str, dict[int, dict[str, Any]]]]  # case, variant, seed: the row of a trial that was done
SAME = 1e-9


def samples_of(rows: list[dict[str, Any]]) -> Samples:
    """Group the trials that were done by case, variant and seed."""
    samples: Samples = {}
    for row in rows:
        by_seed = samples.setdefault(row["case"], {}).setdefault(row["variant"], {})
        if row["status"] == "done":
            by_seed[row["seed"]] = row
    return samples


def _values(by_seed: dict[int, dict[str, Any]], measure: str) -> dict[int, float]:
    return {seed: row[measure] for seed, row in by_seed.items() if row.get(measure) is not None}


def figures(samples: Samples, measures: list[str]) -> pa.Table:
    """Return the mean, sample standard deviation and best value of each measure, for each case and variant."""
    rows = []
    for case, variants in samples.items():
        for measure in measures:
            for variant, by_seed in variants.items():
                values = list(_values(by_seed, measure).values())
                rows.append(
                    {"case": case, "measure": measure, "variant": variant, "trials": len(values)}
                    | {"mean": float(np.mean(values)) if values else None}
                    | {"deviation": float(np.std(values, ddof=1)) if len(values) > 1 else None}
                    | {"best": min(values, default=None)}
                )
    return pa.Table.from_pylist(rows)


def t_tests(samples: Samples, measures: list[str]) -> pa.Table:
    """Test the first variant of each case against each other one.

    A negative t means that the first is lower. `same` is the share of seeds on which the two tie.
    """
    rows = []
    for case, variants in samples.items():
        first, *others = variants
        for measure in measures:
            for other in others:
                a, b = _values(variants[first], measure), _values(variants[other], measure)
                ties = [math.isclose(a[seed], b[seed], rel_tol=SAME) for seed in a.keys() & b.keys()]
                row = {"case": case, "measure": measure, "first": first, "other": other}
                rows.append(
                    row | _tests(list(a.values()), list(b.values())) | {"same": np.mean(ties) if ties else None}
                )
    return pa.Table.from_pylist(rows)


def _tests(a: list[float], b: list[float]) -> dict[str, float | None]:
    results: dict[str, float | None] = {}
    for name, pooled in (("pooled", True), ("welch", False)):
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # too few or equal values: no result
            t, p = stats.ttest_ind(np.round(a, 6), np.round(b, 6), equal_var=pooled)
        results |= {
            f"{name}_t": float(t) if math.isfinite(t) else None,
            f"{name}_p": float(p) if math.isfinite(t) else None,
        }
    return results
