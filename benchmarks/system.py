"""Start-up, memory, messages, trials side by side, and reading."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any
from unittest.mock import patch

from common import Options, Rows, peak_memory

import straddle
from straddle.coordinator.engines.machine import local_cpus
from straddle.coordinator.engines.ray_backend import RayBackend
from straddle.coordinator.engines.ray_session import embedded_ray

STUDY = 'trials = 60\n[[instances]]\ngenerate = "small"\n[[methods]]\nmethod = "ga"\ngenerations = 4000\n'


def start_up(options: Options) -> Rows:
    """What the command `plan --time 5` takes beyond its budget on the generated terminal, its report included."""
    with tempfile.TemporaryDirectory() as scratch:
        environment = os.environ | {"STRADDLE_CACHE": scratch}
        for name, engine in (("first run, inline", "inline"), ("inline", "inline"), ("ray", "ray")):
            command = [sys.executable, "-m", "straddle", "plan", "-o", "out", "--time", "5", "--engine", engine]
            run = partial(subprocess.run, command, cwd=scratch, env=environment, check=True, capture_output=True)
            start = time.perf_counter()
            run()
            row = {"run": name, "more seconds": time.perf_counter() - start - 5, "GB": None}
            if engine == "ray":  # in a run of its own, since reading the memory of thirty processes takes time
                with peak_memory() as peak:
                    run()
                row["GB"] = peak[0]
            yield row


def messages(options: Options) -> Rows:
    """The coordinator's bytes and CPU time for one epoch of one island, with 64 islands on Ray."""
    call, outcome = RayBackend.call, RayBackend.outcome
    sent: list[int] = []
    received: list[int] = []
    clock: list[float] = []

    def watched_call(backend: RayBackend, process: Any, role: str, method: str, arguments: Any) -> Any:
        sent.append(len(pickle.dumps(arguments)))
        clock.append(time.process_time())
        return call(backend, process, role, method, arguments)

    def watched_outcome(backend: RayBackend, future: Any) -> Any:
        received.append(len(future.result()))
        return outcome(backend, future)

    with embedded_ray(), patch.multiple(RayBackend, call=watched_call, outcome=watched_outcome):
        for preset in ("patrick", "shift"):
            instance = straddle.generate(preset)
            for log in (sent, received, clock):
                log.clear()
            straddle.schedule(instance, time=32, islands=64)
            cpu_s = (clock[-1] - clock[0]) / (len(clock) - 1)
            yield {
                "jobs": len(instance.jobs),
                "kB out": fmean(sent) / 1000,
                "kB back": fmean(received) / 1000,
                "coordinator's CPU ms": 1000 * cpu_s,
            }


def grid(options: Options) -> Rows:
    """Trials a second on Ray with one CPU and with all, from when each worker has done its first."""
    rates, tables = [], []
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "study.toml").write_text(STUDY)
        for cpus in (1, local_cpus()):
            stamps: list[float] = []
            with embedded_ray(cpus):
                tell = lambda *_, stamps=stamps: stamps.append(time.perf_counter())  # noqa: E731
                tables.append(
                    straddle.experiment(Path(scratch, "study.toml"), scratch, progress=tell).trials.drop_columns(
                        "seconds"
                    )
                )
            rates.append((len(stamps) - 5) / (stamps[-1] - stamps[4]))
            yield {
                "CPUs": cpus,
                "trials a second": rates[-1],
                "ratio": rates[-1] / rates[0],
                "same rows": str(tables[-1] == tables[0]),
            }


def reading(options: Options) -> Rows:
    """Reading an instance from CSV, at the usual size and at larger ones."""
    for times in (1, 10, 30):
        instance = straddle.generate(rows=220 * times, jobs=80 * times, vehicles=20 * times)
        with tempfile.TemporaryDirectory() as scratch:
            straddle.write_instance(instance, scratch)
            start = time.perf_counter()
            straddle.read_instance(scratch)
            seconds = time.perf_counter() - start
        yield {"nodes": len(instance.map.nodes), "s": seconds, "µs a node": seconds / len(instance.map.nodes) * 1e6}


BENCHMARKS = (start_up, messages, grid, reading)
