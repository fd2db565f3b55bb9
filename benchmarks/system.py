"""Start-up, memory, commits, messages, trials side by side, and reading."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import fmean, median
from typing import Any
from unittest.mock import patch

from common import Options, Rows, peak_memory

import straddle
from straddle.coordinator.engines.opening import open_engine
from straddle.coordinator.engines.ray_session import embedded_ray, environment, private_settings
from straddle.coordinator.teams.fleet import Fleet
from straddle.planning.kernels.machine import local_cpus, object_store_bytes

BARE_RAY = """
import ray
ray.init(address="local", include_dashboard=False, num_cpus={cpus}, num_gpus=0, object_store_memory={bytes})
ray.shutdown(wait_for_processes=True)
"""
STUDY = 'trials = 60\n[[instances]]\ngenerate = "small"\n[[methods]]\nmethod = "ga"\ngenerations = 4000\n'


def start_up(options: Options) -> Rows:
    """What the command `plan --time 5` takes beyond its budget on the generated terminal, its report included."""
    with tempfile.TemporaryDirectory() as scratch:

        def seconds(*arguments: str) -> float:
            variables = os.environ | {"STRADDLE_CACHE": scratch}
            start = time.perf_counter()
            subprocess.run([sys.executable, *arguments], cwd=scratch, env=variables, check=True, capture_output=True)
            return time.perf_counter() - start

        def plan(engine: str) -> float:
            return seconds("-m", "straddle", "plan", "-o", "out", "--time", "5", "--engine", engine) - 5

        def bare_ray() -> float:
            with private_settings() as home, environment({"HOME": home}):
                return seconds("-c", BARE_RAY.format(cpus=local_cpus(), bytes=object_store_bytes()))

        first_s = plan("inline")
        turns = [(bare_ray(), plan("inline"), plan("ray")) for _ in range(options.seeds)]
        bare_s, inline_s, ray_s = map(median, zip(*turns))
        with peak_memory() as peak:  # in a run of its own, since reading the processes' memory takes time
            plan("ray")
    rows = {"first run, inline": first_s, "inline": inline_s, "a bare Ray": bare_s, "ray": ray_s}
    for name, more_s in rows.items():
        gigabytes = peak[0] if name == "ray" else None
        yield {"run": name, "more seconds": more_s, "times a bare Ray": more_s / bare_s, "GB": gigabytes}


def warm_calls(options: Options) -> Rows:
    """What each call of `plan(time=2)` takes beyond its budget inside one `straddle.Cluster`."""
    instance = straddle.generate()
    with straddle.Cluster():
        for call in range(1, 5):
            start = time.perf_counter()
            straddle.plan(instance, time=2)
            yield {"call": call, "more seconds": time.perf_counter() - start - 2}


def commit(options: Options) -> Rows:
    """Both phases of committing a whole plan of nearest-vehicle dispatch: the median of five times."""
    with options.one_ray():
        for name, instance in options.terminals(80, 800):
            with patch.object(Fleet, "commit", autospec=True, side_effect=Fleet.commit) as watched:
                straddle.plan(instance, method="nearest", engine="inline")
            _, orders = watched.call_args.args
            with open_engine(options.engine) as engine:
                fleet, times_s = Fleet(engine, instance), []
                fleet.orders()
                for version in range(1, 6):
                    start = time.perf_counter()
                    fleet.commit([held._replace(version=version) for held in orders])
                    times_s.append(time.perf_counter() - start)
            visits = sum(len(held.trajectory) for held in orders)
            yield {"case": name, "visits": visits, "actors": len(fleet.team.actors), "s": median(times_s)}


def messages(options: Options) -> Rows:
    """The coordinator's bytes and CPU time for one epoch of one island, with 1,000 islands on Ray."""
    from straddle.coordinator.engines.ray_backend import RayBackend  # it imports Ray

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
            straddle.schedule(instance, time=60, islands=1000)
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


BENCHMARKS = (start_up, warm_calls, commit, messages, grid, reading)
