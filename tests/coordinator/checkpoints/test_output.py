import errno
import os
import signal

import pytest
from cases import QUICK

import straddle
from straddle.coordinator.checkpoints import checkpoint
from straddle.coordinator.checkpoints.output import running_in
from straddle.datasets.interrupts import uninterrupted


def terminate_in(stage):
    def progress(now, done, cost):
        if now == stage and (done or stage == "starting"):
            signal.raise_signal(signal.SIGTERM)

    return progress


@pytest.mark.parametrize(("run", "stage"), [(straddle.schedule, "searching"), (straddle.simulate, "driving")])
def test_sigterm_writes_the_result_so_far_and_then_ends_the_program(small, tmp_path, run, stage):
    options = QUICK | {"replan_every": 60} if run is straddle.simulate else QUICK
    with pytest.warns(UserWarning, match="result so far is in"), pytest.raises(SystemExit) as stop:
        run(small, tmp_path, progress=terminate_in(stage), **options)
    assert stop.value.code == 143
    assert straddle.read_result(tmp_path).summary["interrupted"]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_run_that_is_stopped_before_its_first_result_says_so_and_leaves_no_folder(small, tmp_path):
    with pytest.warns(UserWarning, match="no result to write yet.$"), pytest.raises(SystemExit):
        straddle.plan(small, tmp_path / "new" / "out", progress=terminate_in("starting"), **QUICK)
    assert os.listdir(tmp_path) == []


def test_a_programs_own_handler_of_sigterm_stays_and_is_held_back_while_files_are_replaced(tmp_path):
    seen = []
    before = signal.signal(signal.SIGTERM, lambda *_: seen.append("handled"))
    try:
        with running_in(tmp_path), uninterrupted():
            signal.raise_signal(signal.SIGTERM)
            seen.append("written")
    finally:
        signal.signal(signal.SIGTERM, before)
    assert seen == ["written", "handled"]


@pytest.mark.parametrize("run", [straddle.plan, straddle.simulate])
def test_a_folder_serves_one_run_at_a_time(tiny, tmp_path, run):
    with running_in(tmp_path), pytest.raises(straddle.InputError, match="Another run"):
        run(tiny, tmp_path, **QUICK)
    with running_in(tmp_path):
        pass
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("run", [straddle.schedule, straddle.simulate])
def test_a_disk_that_is_full_for_a_moment_costs_only_a_checkpoint(small, tmp_path, monkeypatch, run):
    fsync, faults = os.fsync, [OSError(errno.ENOSPC, "No space left on device")]

    def full_once(file):
        if faults:
            raise faults.pop()
        fsync(file)

    monkeypatch.setattr(os, "fsync", full_once)
    monkeypatch.setattr(checkpoint, "INTERVAL_S", 0)
    run(small, tmp_path, **QUICK)
    assert sum("No space left on device" in note for note in straddle.read_result(tmp_path).notes) == 1
