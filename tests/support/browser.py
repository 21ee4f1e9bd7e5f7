"""A real Chromium, and pages that remember their console errors and their requests."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.servers import require

DESKTOP = {"width": 1360, "height": 800}
PHONE = {"width": 360, "height": 740}
_PATIENCE_MS = 120_000
_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    path = require("chromium")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


@contextmanager
def visiting(browser, url, refusals=()):
    """A page that must log no error and ask for nothing outside `url`.

    `refusals` are the marks of failed requests that the test brings about on purpose, which
    Chromium logs as errors. The page's time zone is not UTC, so that a local time would show.
    """
    context = browser.new_context(base_url=url, viewport=DESKTOP, timezone_id="Asia/Tokyo")
    context.set_default_timeout(_PATIENCE_MS)
    page, errors, requests = context.new_page(), [], []
    page.on("console", lambda line: line.type in ("error", "warning") and errors.append(line.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    try:
        yield page
    finally:
        context.close()
    assert [text for text in errors if not any(mark in text for mark in refusals)] == []
    assert requests
    assert [each for each in requests if not each.startswith((f"{url}/", "data:", "blob:"))] == []


def type_in(page, *texts):
    """Fill one field after another from the focused one on, and press Enter."""
    for text, key in zip(texts, [*["Tab"] * (len(texts) - 1), "Enter"], strict=True):
        page.keyboard.type(text)
        page.keyboard.press(key)


def refresh(page):
    """Do now what the page does by itself every few seconds."""
    page.evaluate("live.refresh()")
