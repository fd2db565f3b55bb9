"""Runs each page's examples in an empty folder. A block that names a file is written, and `console` is skipped."""

import re
import shlex
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest

from straddle.cli.main import main
from straddle.coordinator.engines import ray_session
from straddle.coordinator.engines.threads import ThreadBackend

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"))}
EXAMPLES = {
    name: blocks
    for name, path in sorted(PAGES.items())
    if (blocks := re.findall(r"^```(python|sh|csv|toml) ?(\S*)\n(.*?)^```", path.read_text("utf-8"), re.M | re.S))
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ray_session, "connect", lambda *_: nullcontext(ThreadBackend))  # Ray has its own tests
    for language, file, text in EXAMPLES[page]:
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(text)
        elif language == "python":
            exec(text, {})
        for line in text.splitlines() if language == "sh" else ():
            monkeypatch.setattr(sys, "argv", shlex.split(line, comments=True))
            with pytest.raises(SystemExit) as stop:
                main()
            assert stop.value.code == 0, capsys.readouterr().err
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", sorted(PAGES))
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", PAGES[page].read_text("utf-8"))
    assert [target for target in targets if not (PAGES[page].parent / target).exists()] == []
