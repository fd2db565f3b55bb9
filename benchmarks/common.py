"""What the benchmarks share."""

import re
import threading
import tomllib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from typing import Any

import psutil

import straddle

Rows = Iterator[dict[str, Any]]
REFERENCES = tomllib.loads(Path(__file__).with_name("references.toml").read_text())


@dataclass(frozen=True)
class Options:
    data: Path | None
    seeds: int
    engine: str
    only: str
    keep: Path | None

    def wants(self, name: str) -> bool:
        return bool(re.search(self.only, name))

    def terminals(self, least: int = 0, most: int = 80) -> list[tuple[str, straddle.Instance]]:
        """Those with so many jobs, the smallest first."""
        if self.data:
            folders = sorted(path.parent for path in self.data.glob("terminals/*/jobs.*"))
            found = [(folder.name, straddle.read_instance(folder)) for folder in folders if self.wants(folder.name)]
        else:
            found = [(name, straddle.generate(name)) for name in ("tiny", "small", "crowded", "patrick", "shift")]
        found = [(name, i) for name, i in found if least <= len(i.jobs) <= most and self.wants(name)]
        return sorted(found, key=lambda pair: len(pair[1].jobs))

    def one_ray(self) -> AbstractContextManager[Any]:
        """A block in which all runs share one Ray."""
        return straddle.Cluster() if self.engine == "ray" else nullcontext()

    def mean_cost(
        self, solve: Callable[..., straddle.Result], name: str, instance: straddle.Instance, time: float
    ) -> dict[str, float]:
        """The mean cost over the seeds, beside that of dispatch and the lower bound. Every result is checked."""
        results = []
        for seed in range(self.seeds):
            out = self.keep and self.keep / name / f"{solve.__name__}-{time}-{seed}"
            results.append(checked(instance, solve(instance, out, time=time, seed=seed, engine=self.engine)))
        return {
            "ours": mean(r.cost["total"] for r in results),
            "dispatch": (results[0].summary["nearest"] or {}).get("total"),
            "bound": results[0].summary["lower_bound"],
            "took s": max(r.summary["seconds"]["wall"] for r in results),
        }


def checked(instance: straddle.Instance, result: straddle.Result) -> straddle.Result:
    if faults := straddle.verify(instance, result).faults:
        raise AssertionError(faults[0])
    return result


def beside(cost: float, name: str, kind: str) -> dict[str, float | None]:
    reference = REFERENCES.get(name, {}).get(kind)
    return {"reference": reference, "ratio": reference and cost / reference}


@contextmanager
def peak_memory(every_s: float = 2) -> Iterator[list[float]]:
    """The most gigabytes that this process and its descendants held at once, with shared pages counted once."""
    peak, done = [0.0], threading.Event()

    def watch() -> None:
        while not done.wait(every_s):
            total = 0
            for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
                with suppress(psutil.Error):
                    total += process.memory_full_info().pss
            peak[0] = max(peak[0], total / 1e9)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield peak
    finally:
        done.set()
