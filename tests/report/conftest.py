"""Headless Chromium. A test that shows a page also fails on a console error or a network request."""

import os
import shutil

import pytest

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@pytest.fixture(scope="module")
def browser():
    if not BROWSER:
        assert not os.environ.get("STRADDLE_NEEDS_BROWSER"), "Chromium is not on the PATH"
        pytest.skip("the report's tests need Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=OFFLINE)


@pytest.fixture
def show(browser):
    page, trouble = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: trouble.append(dialog.message) or dialog.dismiss())
    page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))

    def show(path):
        page.goto(path.as_uri())
        page.locator("#loading").wait_for(state="detached")
        return page

    page.set_default_timeout(20_000)
    yield show
    page.close()
    assert trouble == []
