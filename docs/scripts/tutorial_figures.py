"""Remakes docs/img: runs the tutorial's commands, and photographs their reports.

`python docs/scripts/tutorial_figures.py` needs the field data, the test extra, and Chromium on PATH. The commands'
messages are left on the screen, to compare with the numbers in the tutorial.
"""

import io
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Locator, Page, sync_playwright

DOCS = Path(__file__).parents[1]
OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


def run_tutorial(folder: str) -> None:
    commands = re.findall(r"^```sh\n(.*?)^```", (DOCS / "tutorial.md").read_text("utf-8"), re.MULTILINE | re.DOTALL)
    subprocess.run(["bash", "-e", "-c", "".join(commands)], cwd=folder, check=True)


def photograph(part: Locator) -> Image.Image:
    return Image.open(io.BytesIO(part.screenshot())).convert("RGB")


def plots(page: Page, heading: str, number: int = 1) -> Locator:
    return page.locator(f"xpath=(//h2[.='{heading}']/following::div[@class='plots'])[{number}]")


def save(name: str, *parts: Image.Image) -> None:
    """One under the other, and small."""
    image = Image.new("RGB", (parts[0].width, sum(part.height for part in parts)), "white")
    for number, part in enumerate(parts):
        image.paste(part, (0, sum(above.height for above in parts[:number])))
    if name.endswith(".png"):
        image = image.quantize(64, Image.Quantize.FASTOCTREE)
    image.save(DOCS / "img" / name, optimize=True, quality=70)


def report_figures(page: Page) -> None:
    save("verdict.png", photograph(page.locator("#verdict")))
    views = []
    for button in ("Before", "After"):
        page.locator("label", has_text=button).first.click()
        views.append(photograph(plots(page, "Sections")))
    save("close-views.jpg", *views)
    save("spectra.png", photograph(plots(page, "Spectra")))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        run_tutorial(folder)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        page = browser.new_page(viewport={"width": 1000, "height": 800}, offline=True)
        page.goto(Path(folder, "tutorial", "line-q.html").as_uri())
        report_figures(page)
        page.goto(Path(folder, "tutorial", "scan.html").as_uri())
        save("scan.png", photograph(plots(page, "Scan", 3)))


if __name__ == "__main__":
    main()
