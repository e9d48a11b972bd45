"""Opens pages in Chromium, and finds text that overlaps or is cut off."""

import shutil
from contextlib import contextmanager

LAPTOP_PX, PAPER_PX = 1280, 718

_FAULTS = """() => {
  const boxes = [], faults = [];
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const node = walker.currentNode, owner = node.parentElement, words = node.data.trim();
    if (!words || owner.closest("script, style, #js-plotly-tester, .modebar") || !owner.checkVisibility()) continue;
    if (getComputedStyle(owner).opacity === "0") continue;
    const range = document.createRange();
    range.selectNodeContents(node);
    const frame = (owner.closest("svg, td, th, section") || document.body).getBoundingClientRect();
    const section = (owner.closest("section") || document.body).getBoundingClientRect();
    for (const box of range.getClientRects()) {
      if (!box.width) continue;
      const left = Math.max(frame.left, section.left, 0), right = Math.min(frame.right, section.right, innerWidth);
      if (box.left < left - 1 || box.right > right + 1 || box.top < frame.top - 2 || box.bottom > frame.bottom + 2)
        faults.push(`cut off: ${words}`);
      boxes.push({box, words, owner: owner.closest("text") || node});
    }
  }
  boxes.forEach((one, k) => boxes.slice(0, k).forEach(other => {
    const across = Math.min(one.box.right, other.box.right) - Math.max(one.box.left, other.box.left);
    const down = Math.min(one.box.bottom, other.box.bottom) - Math.max(one.box.top, other.box.top);
    if (across > 1 && down > 2 && one.owner !== other.owner) faults.push(`overlap: ${one.words} | ${other.words}`);
  }));
  return faults;
}"""


def chromium_path():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        flags = ["--disable-background-networking", "--disable-gpu", "--disable-quic"]
        yield driver.chromium.launch(executable_path=chromium_path(), args=flags)


def opened(browser, file):
    """The page, with no network, once it has drawn without an error or a request."""
    page, trouble = browser.new_context(offline=True, viewport={"width": LAPTOP_PX, "height": 720}).new_page(), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("request", lambda it: it.url.startswith(("file:", "data:", "blob:")) or trouble.append(it.url))
    page.goto(file.as_uri())
    page.wait_for_function("[...document.querySelectorAll('.plotly-graph-div')].every(div => div.querySelector('svg'))")
    assert not trouble
    return page


def faults(page):
    """On a laptop, and then on paper."""
    found = page.evaluate(_FAULTS)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PAPER_PX, "height": 1000})
    page.wait_for_timeout(300)
    return found + [f"in print, {fault}" for fault in page.evaluate(_FAULTS)]
