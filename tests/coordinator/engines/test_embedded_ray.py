"""The command in a process of its own, with the Ray that it starts."""

import logging
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import straddle
from straddle.coordinator.checkpoints.checkpoint import FILE_NAME
from straddle.coordinator.engines import cluster, ray_session
from straddle.planning.kernels.jit import CACHE_VARIABLE, cache_folder

REPEATABLE = {"generations": 500, "islands": 2}


@pytest.fixture(scope="module")
def undisturbed(tiny):
    return straddle.plan(tiny, engine="inline", **REPEATABLE)


@pytest.fixture
def start(tiny, tmp_path):
    """Starts a run, and returns once its search has begun, with the process and all that it has started."""
    started = []

    def heed_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a shell's background job would pass on that it ignores it

    def start(*options, **more):
        straddle.write_instance(tiny, tmp_path / "terminal")
        command = [sys.executable, "-m", "straddle", "plan", "terminal", "-o", "out", *map(str, options)]
        pipes = {"stderr": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        process = psutil.Popen(command, cwd=tmp_path, start_new_session=True, preexec_fn=heed_ctrl_c, **pipes, **more)
        started.append(process)
        assert any("searching" in line for line in process.stderr)
        return process, process.children(recursive=True)

    yield start
    for process in filter(is_running, started):
        process.kill()


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def survivors(processes):
    """Those that are still running after a generous wait."""
    end = time.monotonic() + 90
    while (running := list(filter(is_running, processes))) and time.monotonic() < end:
        time.sleep(0.1)
    return running


def test_ray_stays_on_loopback_and_ctrl_c_leaves_a_plan_and_no_process(tiny, tmp_path, start):
    homeless = os.environ | {"HOME": os.devnull, CACHE_VARIABLE: str(cache_folder())}
    process, children = start("--time", 600, "--vehicle-actors", 2, env=homeless)
    assert sum("VehicleAgent" in " ".join(child.cmdline()) for child in children) == 2
    (raylet,) = (child for child in children if child.name() == "raylet")
    assert Path(raylet.environ()["HOME"], "ray_bootstrap_config.yaml").exists()
    assert {child.nice() for child in children} == {process.nice()}
    addresses = {link.laddr.ip for child in (process, *children) for link in child.net_connections()}
    assert {address.removeprefix("::ffff:") for address in addresses} == {"127.0.0.1"}
    os.killpg(process.pid, signal.SIGINT)
    _, errors = process.communicate(timeout=120)
    assert (process.returncode, "Traceback" in errors, "--resume" in errors) == (130, False, True)
    assert straddle.verify(tiny, tmp_path / "out").ok
    assert survivors(children) == []


def test_sigterm_leaves_a_plan_and_one_note_and_a_second_run_is_refused_until_then(tiny, tmp_path, start):
    process, children = start("--time", 600, "--vehicle-actors", 1)
    with pytest.raises(straddle.InputError, match="Another run is writing into"):
        straddle.schedule(tiny, tmp_path / "out", method="nearest")
    process.terminate()
    _, errors = process.communicate(timeout=120)
    assert process.returncode == 143
    assert [line for line in errors.splitlines() if "%" not in line] == [
        "Note: The run was interrupted. Its result so far is in out. To go on, repeat the command with --resume."
    ]
    assert straddle.verify(tiny, tmp_path / "out").ok
    assert (tmp_path / "out" / FILE_NAME).exists()
    assert survivors(children) == []


def test_after_the_coordinator_is_killed_resuming_gives_the_undisturbed_result(tmp_path, start, undisturbed):
    process, children = start(*(f"--{name}={value}" for name, value in REPEATABLE.items()))
    while not (tmp_path / "out" / FILE_NAME).exists():
        assert process.poll() is None
        time.sleep(0.01)
    process.kill()
    process.communicate()
    assert survivors(children) == []
    resumed = straddle.plan(tmp_path / "terminal", tmp_path / "out", engine="inline", resume=True, **REPEATABLE)
    assert (resumed.schedule, resumed.trajectories) == (undisturbed.schedule, undisturbed.trajectories)


def test_losing_the_head_leaves_the_best_plan_and_names_resume(tiny, tmp_path, start):
    process, children = start("--time", 600, "--vehicle-actors", 1)
    (head,) = (child for child in children if child.name() == "gcs_server")
    head.kill()
    _, errors = process.communicate(timeout=120)
    assert (process.returncode, "--resume" in errors, "Traceback" in errors) == (3, True, False), errors
    assert straddle.verify(tiny, tmp_path / "out").ok
    assert (tmp_path / "out" / FILE_NAME).exists()
    assert survivors(children) == []


def test_a_call_leaves_nothing_running_and_the_globals_as_they_were(tiny):
    import ray
    from ray._private import ray_constants
    from ray._private.authentication.authentication_utils import is_token_auth_enabled

    def state():
        settings = (
            ray_constants.ENABLE_RAY_CLUSTER,
            ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV,
            is_token_auth_enabled(),
        )
        hooks = signal.getsignal(signal.SIGTERM), sys.excepthook, logging.getLogger("ray").level
        return dict(os.environ), settings, hooks, ray.is_initialized()

    before, others = state(), set(psutil.Process().children(recursive=True))
    assert straddle.schedule(tiny, generations=2, islands=1).cost["total"] > 0
    assert state() == before
    assert set(psutil.Process().children(recursive=True)) <= others


def test_bad_input_is_refused_before_any_process_of_ray_starts(tiny, monkeypatch):
    started = []
    monkeypatch.setattr(ray_session, "_connection", lambda *_, **__: started.append(1))
    monkeypatch.setattr(cluster, "HOLD_BACK_S", 600)
    with pytest.raises(straddle.InputError, match="vehicle_actors"):
        straddle.plan(tiny, vehicle_actors=0)
    assert not started


def test_an_address_that_is_no_heads_is_refused_with_its_source(tiny, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "http://127.0.0.1:8265")
    with pytest.raises(straddle.InputError, match=r"\(from RAY_ADDRESS\) must be auto, or the host and port"):
        straddle.plan(tiny)
