"""Headless Chromium."""

import contextlib
import os
import shutil

from selenium import webdriver

from mininet_scripts.errors import LabError
from mininet_scripts.waiting import wait_for

ALIAS = "controller.test"
"""Another name for loopback. No other name resolves."""
_QUIET = "gpu", "quic", "background-networking", "component-update", "sync"
_CONTROLS = """
    const [realFetch, realTimeout] = [fetch, setTimeout];
    window.setTimeout = (run, delay) => realTimeout(run, delay / 4);
    window.asked = [];
    window.intercept = (url, answer) => answer();
    window.fetch = (url, options) => {
        asked.push(url);
        return intercept(url, (changed = options) => realFetch(url, changed));
    };
"""
"""Every page polls four times as often, lists what it has `asked`, and lets a test `intercept` that."""


def is_installed():
    return bool(shutil.which("chromedriver"))


@contextlib.contextmanager
def browser(profile):
    options = webdriver.ChromeOptions()
    flags = ["--headless", "--no-first-run", "--no-proxy-server", f"--user-data-dir={profile}"]
    flags += [
        f"--host-resolver-rules=MAP {ALIAS} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        *(f"--disable-{name}" for name in _QUIET),
    ]
    for flag in flags + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        driver.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": _CONTROLS})
        yield driver


@contextlib.contextmanager
def borrowed(driver):
    """One test's use of a browser that many share."""
    resize(driver, 1400, 760)
    driver.get_log("browser")
    try:
        yield driver
    finally:
        driver.execute_script("try { sessionStorage.clear() } catch {}")
        driver.get("about:blank")


def resize(driver, width, height):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    next_frame(driver)


def next_frame(driver):
    driver.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")


def next_round(driver):
    """Wait until the page has asked for the status anew, and shown the answer."""
    script = "return asked.filter(url => url.includes('/status?')).length"
    before = driver.execute_script(script)
    wait_for(lambda: driver.execute_script(script) >= before + 2, "the page to poll")


def texts(driver, selector):
    return driver.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
    )


def text(driver, selector):
    return "\n".join(texts(driver, selector))


def wait_to_read(driver, selector, wanted):
    """Returns the text of these elements, once `wanted` is in it."""
    try:
        return wait_for(lambda: wanted in (found := text(driver, selector)) and found, repr(wanted), 30)
    except LabError as error:
        raise AssertionError(f"{error}; {selector} has {texts(driver, selector)}") from None


def boxes(driver, selector):
    script = (
        "return [...document.querySelectorAll(arguments[0])].map(e => e.getBoundingClientRect().toJSON())"
    )
    return driver.execute_script(script, selector)


def is_in_view(driver, selector):
    """Whether its top and bottom are in the window, with nothing over them."""
    script = """
        const element = document.querySelector(arguments[0]), box = element.getBoundingClientRect();
        const found = y => document.elementFromPoint(box.x + box.width / 2, y);
        return [box.top + 2, box.bottom - 2].every(y => element.contains(found(y)));
    """
    return driver.execute_script(script, selector)


def click(driver, selector):
    """With the pointer, in its middle."""
    (box,) = boxes(driver, selector)
    actions = webdriver.ActionChains(driver, duration=0)
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    actions.w3c_actions.pointer_action.move_to_location(x, y).click()
    actions.perform()


def press(driver, *keys):
    webdriver.ActionChains(driver).send_keys(*keys).perform()


def focused(driver):
    """The id, the label or else the text of the element that has the focus. Empty if none has it."""
    script = """
        const e = document.activeElement;
        return e === document.body ? "" : e.id || e.ariaLabel || e.textContent;
    """
    return driver.execute_script(script)


def overlaps(driver, selector):
    """The pairs of these elements that cover one another by more than a pixel or two."""
    found = boxes(driver, selector)
    return [
        (one, other)
        for index, one in enumerate(found)
        for other in found[:index]
        if min(one["right"], other["right"]) - max(one["left"], other["left"]) > 2
        and min(one["bottom"], other["bottom"]) - max(one["top"], other["top"]) > 2
    ]
