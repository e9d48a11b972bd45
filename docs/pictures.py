"""Takes the manual's pictures from the pages that its own examples write. It needs the extra `test`, and Chromium."""

import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

DOCS = Path(__file__).parent
sys.path += [str(DOCS.parent / "tests"), str(DOCS.parent / "tests" / "reporting")]

#: For each page of the manual: the file that its examples write, and the plot to show.
PICTURES = {
    "first-answer": ("valley/report.html", "network"),
    "standard": ("standard/plot.html", "search"),
    "causes": ("result/report.html", "components"),
    "replacement-plan": ("plan/plot.html", "schedule"),
    "policy": ("policy.html", "timeline"),
}

if __name__ == "__main__":
    from manual import run_examples
    from pages import chromium, opened

    for name in sys.argv[1:] or PICTURES:
        file, plot = PICTURES[name]
        with TemporaryDirectory() as folder, chdir(folder):
            run_examples(DOCS / "how-to" / f"{name}.md")
            with chromium() as browser:
                page = opened(browser, Path(folder, file))
                page.locator(f"section:has(#{plot})").screenshot(path=DOCS / "images" / f"{name}.png")
