"""The studio in Chromium: the time from a slider's key to the redrawn plots, and zooming a million samples.

Run with `python benchmarks/studio.py`. It needs the extra `benchmark` and Chromium on PATH, and exits with status 1 if
a target is missed.
"""

import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from measuring import Ratio, report
from playwright.sync_api import Browser, Page, sync_playwright

from bmsblocks.engine.reading.shipped import shipped_diagrams

LESSONS = ("lessons/03_kalman", "lessons/07_unknowns")
TURNS = 21
# From the user's event to the first frame after the plots have their new data, on the page's own clock.
STOPWATCH = """() => {
    for (const name of ["keydown", "mouseup"]) addEventListener(name, (e) => window.began ??= e.timeStamp, true);
    const drawn = () => requestAnimationFrame(() => setTimeout(() => window.took ??= performance.now() - window.began));
    new MutationObserver(drawn).observe(document.querySelector(".scope"), {attributeFilter: ["data-drawn"]});
}"""


@contextmanager
def opened(browser: Browser, diagram: str, folder: str) -> Iterator[Page]:
    """With the diagram compiled, and run once."""
    line = [sys.executable, "-m", "bmsblocks", "studio", diagram, "--no-browser"]
    with subprocess.Popen(line, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.set_default_timeout(300_000)
            page.goto(server.stdout.readline())
            while "compiled" not in page.locator(".status").inner_text():
                page.get_by_role("button", name="Run", exact=True).click()
                page.wait_for_timeout(3000)
                page.locator(".status", has_text="ticks").wait_for()
            page.evaluate(STOPWATCH)
            yield page
            page.close()
        finally:
            server.terminate()


def milliseconds(page: Page, act: Callable[[int], None]) -> float:
    times = []
    for turn in range(TURNS):
        page.wait_for_timeout(400)
        page.evaluate("window.began = window.took = undefined")
        act(turn)
        times.append(page.wait_for_function("window.took", polling=100).json_value())
    return median(times)


def slider(page: Page) -> float:
    page.locator(".q-slider__track").first.click()
    page.locator(".q-slider [tabindex='0']").first.focus()
    return milliseconds(page, lambda turn: page.keyboard.press("PageUp" if turn % 2 else "PageDown"))


def zoom(page: Page) -> float:
    """Each zoom keeps nine tenths, so that the windows stay near the whole million."""
    area = page.locator(".u-over").first.bounding_box()

    def drag(_: int) -> None:
        page.mouse.move(area["x"] + 0.05 * area["width"], area["y"] + 20)
        page.mouse.down()
        page.mouse.move(area["x"] + 0.95 * area["width"], area["y"] + 20, steps=2)
        page.mouse.up()

    return milliseconds(page, drag)


def main() -> int:
    ratios = []
    with TemporaryDirectory() as folder, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        for lesson in LESSONS:
            with opened(browser, lesson, folder) as page:
                ratios.append(Ratio(f"a slider of {lesson} / 300 ms (ms)", slider(page), 300, most=1))
        text = shipped_diagrams()["biased_sensor"].read_text().replace("1 h", "1e6 s").replace("mean: -1 A", "mean: 0")
        Path(folder, "million.yaml").write_text(text)
        with opened(browser, "million.yaml", folder) as page:
            ratios.append(Ratio("finer points after a zoom in 10^6 / 300 ms (ms)", zoom(page), 300, most=1))
    return report(ratios)


if __name__ == "__main__":
    sys.exit(main())
