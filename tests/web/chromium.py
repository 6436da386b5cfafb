"""The system's Chromium, driven by Playwright."""

from tests.report.browser import FLAGS, find_chromium
from tests.support.system import require

_SET_BY_PLAYWRIGHT = ("--headless", "--remote-debugging-pipe")


def launched(playwright):
    flags = [flag for flag in FLAGS if flag not in _SET_BY_PLAYWRIGHT]
    return playwright.chromium.launch(executable_path=require(find_chromium(), "Chromium"), args=flags)
