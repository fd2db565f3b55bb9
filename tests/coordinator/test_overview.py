import sys

import pytest

import straddle
from straddle.cli.main import main


def test_check_describes_an_instance_and_draws_its_map(folder, tmp_path):
    (folder / "jobs.csv").write_text("job,from,to,release_s,due_s\nJ1,b,c,30,900\n")
    overview = straddle.check(folder, tmp_path / "map.png")
    assert [overview.sizes[name] for name in ("nodes", "one-way links", "vehicles", "jobs")] == [4, 6, 1, 1]
    assert (overview.extent_m, overview.span_s, overview.notes) == ((166, 83), (0, 900), ())
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(straddle.InputError, match=r"\.png, \.svg, \.pdf"):
        straddle.check(folder, tmp_path / "map.doc")


def test_the_command_shows_the_notes_on_reading_and_on_crossing_links(folder, monkeypatch, capsys):
    (folder / "nodes.csv").write_text("node,x,y,colour\na,0,0,\nb,90,90,\nc,90,0,\n007,0,90,\n")
    (folder / "links.csv").write_text("from,to\na,b\nb,c\nc,007\n")
    monkeypatch.setattr(sys, "argv", ["straddle", "check", str(folder)])
    with pytest.raises(SystemExit) as stop:
        main()
    shown = capsys.readouterr()
    assert (stop.value.code, shown.err.count('"colour"'), shown.err.count("clearance_m")) == (0, 1, 1)
    assert "90 m by 90 m" in shown.out
