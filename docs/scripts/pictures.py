"""Make the manual's pictures again: `python -m docs.scripts.pictures [WALK-THROUGH...]`.

Each walk-through is followed in an empty folder, so the pictures show what a reader gets. All
the data are simulated. Needs Chromium.
"""

import io
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import Page, sync_playwright

from cuffwave.console.server import running
from cuffwave.console.state import ConsoleState
from tests.manual import DOCS, follow

WIDTH_PX, HEIGHT_PX = 1280, 720


def command(arguments: list[str]) -> None:
    subprocess.run([sys.executable, "-m", "cuffwave", *arguments], check=True)


def save(png: bytes, name: str) -> None:
    """With 256 colours a picture takes a third of the space."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.thumbnail((WIDTH_PX, WIDTH_PX))
    picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=2).save(DOCS / name, optimize=True)


def open_report(page: Page, folder: str) -> None:
    page.goto(Path(folder, "report.html").resolve().as_uri())
    page.wait_for_selector("body[data-drawn]")
    page.add_style_tag(content="nav { position: static }")  # or it would cover a tall figure


def figure(page: Page, name: str) -> bytes:
    return page.locator(f"#{name} .plot").screenshot()


def record(page: Page) -> None:
    save(Path("session.png").read_bytes(), "pictures/session.png")


def artery(page: Page) -> None:
    open_report(page, "out")
    save(page.screenshot(), "pictures/report.png")
    open_report(page, "corrected")
    save(figure(page, "trends"), "pictures/trends.png")


def study(page: Page) -> None:
    open_report(page, "study")
    save(page.screenshot(), "pictures/study.png")
    save(Path("study/figures/courses-change.png").read_bytes(), "pictures/courses.png")


def emg(page: Page) -> None:
    open_report(page, "report")
    save(figure(page, "confusion-0-window"), "pictures/confusion.png")


def eeg(page: Page) -> None:
    open_report(page, "report")
    save(figure(page, "left-or-right"), "pictures/controls.png")
    save(figure(page, "time-frequency"), "pictures/beta.png")


def workbench(page: Page) -> None:
    with running(ConsoleState(Path.cwd())) as address:
        page.goto(address)
        page.locator("select[name=kind]").select_option("cuff")
        page.locator("select[name=protocol]").select_option("valsalva")
        page.locator("input[name=subject]").fill("S01")
        page.get_by_text("More", exact=True).click()
        page.locator("input[name=speed]").fill("5")
        page.get_by_role("button", name="Start recording").click()
        page.locator("#yes").click()
        page.locator("#continue").click()
        page.locator("#phase", has_text="valsalva").wait_for()
        page.wait_for_timeout(1500)
        save(page.screenshot(), "pictures/recording.png")

        page.get_by_role("link", name="Open the report").wait_for()
        page.goto(address.replace("/?", "/review?name=S01_valsalva.h5&at_s=150&"))
        page.wait_for_selector("#freshness[data-state=current]")
        page.keyboard.press(".")
        page.keyboard.press("x")
        page.locator("#chosen-text", has_text="an edit rejects").wait_for()
        page.wait_for_selector("#freshness[data-state=current]")
        save(page.screenshot(), "pictures/review.png")


def surface(page: Page) -> None:
    """The README's picture."""
    command(["demo", "-o", "demo"])
    page.set_viewport_size({"width": 960, "height": 900})
    open_report(page, "demo")
    page.get_by_role("button", name="Smoothed").first.click()
    page.wait_for_selector("#smoothed-surface canvas")
    page.evaluate("""() => {
        const plot = document.querySelector("#smoothed-surface .plot");
        plot.style.height = "620px";
        return Plotly.relayout(plot, { height: 620 });
    }""")
    page.wait_for_timeout(5000)  # WebGL does not say when it has drawn
    save(figure(page, "smoothed-surface"), "surface.png")


def main(names: list[str]) -> None:
    makers = {f.__name__: f for f in (record, artery, study, emg, eeg, workbench, surface)}
    if unknown := set(names) - set(makers):
        sys.exit(f"No pictures are called {', '.join(unknown)}. Choose from {', '.join(makers)}.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium") or shutil.which("chromium-browser"),
            args=["--disable-background-networking", "--enable-unsafe-swiftshader"],
        )
        for name in names or makers:
            page = browser.new_page(viewport={"width": WIDTH_PX, "height": HEIGHT_PX})
            page.set_default_timeout(300_000)
            with TemporaryDirectory() as folder, chdir(folder):
                if (text := DOCS / "tutorials" / f"{name}.md").exists():
                    follow(text, command)
                makers[name](page)
            page.close()


if __name__ == "__main__":
    main(sys.argv[1:])
