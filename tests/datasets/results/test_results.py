import pytest
from cases import QUICK

import straddle
from straddle.datasets.results import result as module


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_a_result_reads_back_whole(tiny, tmp_path, form):
    result = straddle.plan(tiny, tmp_path, format=form, **QUICK)
    read = straddle.read_result(tmp_path)
    assert (read.schedule, read.trajectories, read.progress) == (result.schedule, result.trajectories, result.progress)
    assert read.waits == result.waits
    assert read.summary == {"format": 1} | result.summary


def test_a_new_result_leaves_no_table_of_the_old_and_keeps_other_files(tiny, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    straddle.plan(tiny, tmp_path, **QUICK)
    straddle.schedule(tiny, tmp_path, method="nearest", format="csv")
    assert {path.name for path in tmp_path.iterdir()} == {
        "notes.txt",
        "schedule.csv",
        "summary.json",
        "waits.csv",
        *(f"kpi_{name}.csv" for name in ("stations", "vehicles", "hours")),
    }
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_full_disk_spoils_no_earlier_result(tiny, tmp_path, monkeypatch):
    straddle.plan(tiny, tmp_path, **QUICK)
    before, write = {path: path.read_bytes() for path in tmp_path.iterdir()}, module.write_table

    def fill_up(table, folder, name, form):
        if name == "trajectories":
            raise OSError(28, "No space left on device")
        write(table, folder, name, form)

    monkeypatch.setattr(module, "write_table", fill_up)
    with pytest.raises(straddle.InputError, match="No space left"):
        straddle.plan(tiny, tmp_path, method="nearest", engine="inline")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
