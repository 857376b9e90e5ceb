"""Headless Chromium, and pages that fail their test if they misbehave."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_NO_CALLS_HOME = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_PATIENCE_MS = 60_000


@contextmanager
def chromium():
    path = next(filter(None, map(shutil.which, _NAMES)), None)
    if path is None:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("needs Chromium on the PATH")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_NO_CALLS_HOME)


def shows(page, day, layer="flood_class"):
    expect(page.locator("#map")).to_have_attribute("data-showing", f"{layer}/{day}")


@contextmanager
def visiting(browser, url, *, size=(1100, 760), other_sites=()):
    """A page that must raise no error, keep to its security policy, and ask no other site."""
    site = "/".join(url.split("/")[:3])
    allowed, faults = (f"{site}/", f"blob:{site}/", "data:", *other_sites), []
    viewport = dict(zip(("width", "height"), size, strict=True))
    with browser.new_context(viewport=viewport, reduced_motion="reduce", locale="en-US") as context:
        context.set_default_timeout(_PATIENCE_MS)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("request", lambda sent: sent.url.startswith(allowed) or faults.append(sent.url))
        page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
        page.goto(url)
        yield page
    assert faults == []
