"""Looking at a page in the browser, and at what its charts have drawn."""

import os
from pathlib import Path

from benchmarks.rig import until

PHONE = {"viewport": {"width": 375, "height": 700}, "has_touch": True, "is_mobile": True}

FITS = """(width) => document.documentElement.scrollWidth <= width &&
  [...document.querySelectorAll("dialog")].every((each) => each.scrollWidth <= each.clientWidth)"""


def look(page, name):
    """Check both widths, and keep pictures of them if TAILFENCE_SCREENSHOTS names a folder."""
    own = page.viewport_size
    for width in sorted((375, 1280), key=lambda width: width == own["width"]):
        page.set_viewport_size(own | {"width": width})
        until(lambda width=width: page.evaluate(FITS, width), 30, "a page that fits its width")
        if folder := os.environ.get("TAILFENCE_SCREENSHOTS"):
            page.wait_for_timeout(300)
            page.screenshot(path=Path(folder, f"{name}-{width}.png"), full_page=True)
    assert page.errors == [], page.errors
    assert page.locator("img").count() == 0


PAINTED = """() => {
  const canvas = document.querySelector("canvas");
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const near = (a, b) => a.every((part, i) => Math.abs(part - b[i]) < 12);
  const parts = (hex) => (hex.length < 6 ? "#ffffffff" : hex.padEnd(9, "f")).match(/\\w\\w/g).map((h) => parseInt(h, 16));
  return ["value", "band", "shade", "labelled"].filter((hue) => {
    const wanted = parts(colour(hue).trim());
    for (let i = 0; i < data.length; i += 4) if (near(wanted, data.subarray(i, i + 4))) return true;
  });
}"""


NOTE_WRITTEN = """{
  window.written = [];
  const { fillText } = CanvasRenderingContext2D.prototype;
  CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
    written.push(text);
    fillText.call(this, text, ...place);
  };
}"""


def painted(page):
    """The colours that the first chart shows."""
    return set(page.evaluate(PAINTED))


def drag(page, start, end):
    (chart := page.locator(".u-over").first).scroll_into_view_if_needed()
    box = chart.bounding_box()
    for share, press in ((start, page.mouse.down), (end, page.mouse.up)):
        page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2, steps=3)
        press()


def await_written(page, *texts):
    """Until charts have these on them. `NOTE_WRITTEN` must have run."""
    until(lambda: {*texts} <= set(page.evaluate("written")), what=f"{texts} on a chart")


def point_at(chart, share):
    """Click, or on a phone tap, at this share of a chart's width."""
    box = (over := chart.locator(".u-over")).bounding_box()
    press = over.tap if chart.page.evaluate("navigator.maxTouchPoints") else over.click
    press(position={"x": share * box["width"], "y": box["height"] / 2})
