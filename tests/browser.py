"""Headless Chromium."""

import contextlib
import os
import shutil

from selenium import webdriver

_QUIET = "gpu", "quic", "background-networking", "component-update", "sync"


def is_installed():
    return bool(shutil.which("chromedriver"))


@contextlib.contextmanager
def browser(profile):
    options = webdriver.ChromeOptions()
    flags = ["--headless", "--no-first-run", "--window-size=1400,900", f"--user-data-dir={profile}"]
    flags += [
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        *(f"--disable-{name}" for name in _QUIET),
    ]
    for flag in flags + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def texts(driver, selector):
    return driver.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
    )


def overlaps(driver, selector):
    """The pairs of these elements that cover one another by more than a pixel or two."""
    script = (
        "return [...document.querySelectorAll(arguments[0])].map(e => e.getBoundingClientRect().toJSON())"
    )
    boxes = driver.execute_script(script, selector)
    return [
        (one, other)
        for index, one in enumerate(boxes)
        for other in boxes[:index]
        if min(one["right"], other["right"]) - max(one["left"], other["left"]) > 2
        and min(one["bottom"], other["bottom"]) - max(one["top"], other["top"]) > 2
    ]
