"""How large a report is, how soon it opens and how smoothly it plays, in headless Chromium."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from common import Options, Rows

import straddle

PLAY_S = 5
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
COUNT_FRAMES = """(seconds) => new Promise((resolve) => {
    let frames = 0, start;
    const count = (now) => {
        start ??= now;
        if (now - start < 1000 * seconds) frames++, requestAnimationFrame(count);
        else resolve((1000 * frames) / (now - start));
    };
    change({ speed: 5, time: duration / 10 });
    byId("play").click();
    requestAnimationFrame(count);
})"""


def measure(page: Path) -> dict[str, float]:
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        raise SystemExit("This benchmark needs Chromium on the PATH.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        tab, start = browser.new_page(viewport={"width": 1366, "height": 768}), time.perf_counter()
        tab.goto(page.absolute().as_uri(), timeout=0)
        tab.locator("#loading").wait_for(state="detached", timeout=0)
        opens_s = time.perf_counter() - start
        frames = tab.evaluate(COUNT_FRAMES, PLAY_S)
    return {"MB": page.stat().st_size / 1e6, "opens in s": opens_s, "frames a second": frames}


def _instances(options: Options) -> Iterator[tuple[str, straddle.Instance]]:
    if options.wants("fleet-1000"):
        large = straddle.generate("patrick", vehicles=1000, discharge=0, load=0, exports=0, imports=0, yard=4000)
        without_links = replace(large.map, links=large.map.links[:0], distance="right-angle")
        yield "fleet-1000", replace(large, map=without_links)
    yield from options.terminals(800, 12_000)


def pages(options: Options) -> Rows:
    """The report on the result of nearest-vehicle dispatch. fleet-1000 has no links, so its legs are straight."""
    for name, instance in _instances(options):
        solve = straddle.schedule if instance.map.distance else straddle.plan
        result = solve(instance, method="nearest", engine="inline")
        with tempfile.TemporaryDirectory() as scratch:
            page = straddle.report(instance, result, Path(options.keep or scratch, f"{name}.html"))
            yield {"instance": name, "jobs": len(instance.jobs), "vehicles": len(instance.vehicles)} | measure(page)


BENCHMARKS = [pages]
