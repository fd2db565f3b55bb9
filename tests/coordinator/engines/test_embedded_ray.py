"""The command in a process of its own, with the Ray that it starts."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import straddle
from straddle.coordinator.checkpoints.checkpoint import FILE_NAME

REPEATABLE = {"generations": 500, "islands": 2}


@pytest.fixture(scope="module")
def undisturbed(tiny):
    return straddle.plan(tiny, engine="inline", **REPEATABLE)


def start(instance, tmp_path, *options):
    """Returns once the search has begun, with the process and all that it has started."""
    straddle.write_instance(instance, tmp_path / "terminal")
    command = [sys.executable, "-m", "straddle", "plan", "terminal", "-o", "out", *map(str, options)]
    process = psutil.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, stdout=subprocess.PIPE, text=True, start_new_session=True
    )
    assert any("searching" in line for line in process.stderr)
    return process, process.children(recursive=True)


def survivors(processes):
    _, alive = psutil.wait_procs(processes, timeout=90)
    return [process for process in alive if process.status() != psutil.STATUS_ZOMBIE]


def test_ray_stays_on_loopback_and_ctrl_c_leaves_a_plan_and_no_process(tiny, tmp_path):
    process, children = start(tiny, tmp_path, "--time", 600)
    assert sum("VehicleAgent" in " ".join(child.cmdline()) for child in children) == len(tiny.vehicles)
    assert {child.nice() for child in children} == {process.nice()}
    addresses = {link.laddr.ip for child in (process, *children) for link in child.net_connections()}
    assert {address.removeprefix("::ffff:") for address in addresses} == {"127.0.0.1"}
    os.killpg(process.pid, signal.SIGINT)
    _, errors = process.communicate(timeout=120)
    assert (process.returncode, "Traceback" in errors) == (130, False)
    assert straddle.verify(tiny, tmp_path / "out").ok
    assert survivors(children) == []


def test_after_the_coordinator_is_killed_resuming_gives_the_undisturbed_result(tiny, tmp_path, undisturbed):
    process, children = start(tiny, tmp_path, *(f"--{name}={value}" for name, value in REPEATABLE.items()))
    while not (tmp_path / "out" / FILE_NAME).exists():
        assert process.poll() is None
        time.sleep(0.01)
    process.kill()
    process.communicate()
    assert survivors(children) == []
    resumed = straddle.plan(tmp_path / "terminal", tmp_path / "out", engine="inline", resume=True, **REPEATABLE)
    assert (resumed.schedule, resumed.trajectories) == (undisturbed.schedule, undisturbed.trajectories)


def test_the_callers_environment_is_left_as_it_was(tiny):
    before = dict(os.environ)
    assert straddle.schedule(tiny, generations=2).cost["total"] > 0
    assert dict(os.environ) == before
