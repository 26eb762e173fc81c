"""Using the painter as a person does."""

import base64
import io
import shlex
from contextlib import contextmanager

import numpy as np
from PIL import Image

from segflow.arrays import UNKNOWN
from segflow.media.frames import open_frames
from segflow.media.seeds.painted import STROKE_COLORS
from segflow.paint.export_command import ExportCommand
from segflow.paint.session import Session
from segflow.paint.store import SeedStore
from segflow.runs.job import Reading
from segflow.trackers.base import Options
from tests.runs.helpers import PATIENCE, SHORT, SIZE, pixels, started, wait_until

LAPTOP = {"width": 1366, "height": 768}


def along_the_fish(clip, number):
    rows, columns = np.nonzero(pixels(clip / "truth" / f"{number:05d}.png"))
    return [(x, np.median(rows[columns == x])) for x in np.percentile(columns, [10, 50, 90]).astype(int)]


def every_mask(painter):
    painter.press("Home")
    masks = [painter.mask()]
    for _ in range(SHORT - 1):
        painter.press("ArrowRight")
        masks.append(painter.mask())
    return masks


def open_session(clip, model="track", forward_only=False):
    frames = open_frames(clip / "frames")
    return Session(frames, SeedStore(clip / "seeds", frames, Reading()), Options(model=model), forward_only)


def track(session, then=None):
    session.start_tracking(then)
    wait_until(lambda: not session.tracking)
    assert session.error is None


def dot(x, y, label):
    labels = np.full(SIZE[::-1], UNKNOWN, np.uint8)
    labels[y : y + 4, x : x + 4] = label
    return labels


def truth(clip, position):
    return pixels(clip / "truth" / f"{position:05d}.png").astype(np.uint8)


def export_command_for(session):
    return ExportCommand(session.frames.source.path, session)


class Painter:
    """The page. Each action returns once the page has settled."""

    def __init__(self, page):
        self.page = page
        self.settle()
        self.size = page.evaluate("[frame.width, frame.height]")

    def settle(self):
        self.page.wait_for_selector("body[aria-busy=false]")
        self.page.evaluate("new Promise(requestAnimationFrame)")

    def on_screen(self, x, y):
        """Where the centre of a pixel of the picture is."""
        box = self.page.locator("#sheet").bounding_box()
        scale = box["width"] / self.size[0]
        return box["x"] + (x + 0.5) * scale, box["y"] + (y + 0.5) * scale

    def stroke(self, *points, button="left", milliseconds=0):
        first, *rest = (self.on_screen(*point) for point in points)
        self.page.mouse.move(*first)
        self.page.mouse.down(button=button)
        self.page.wait_for_timeout(milliseconds)
        for point in rest:
            self.page.mouse.move(*point)
        self.page.mouse.up(button=button)
        self.settle()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.settle()

    def click(self, name):
        self.page.get_by_role("button", name=name).click()
        self.settle()

    def scrub(self, position):
        count = int(self.page.get_attribute("#scrub", "max")) + 1
        box = self.page.locator("#timeline").bounding_box()
        self.page.mouse.click(box["x"] + (position + 0.5) / count * box["width"], box["y"] + 20)
        self.settle()

    def reload(self):
        self.page.reload()
        self.settle()

    def text(self, element):
        return self.page.text_content(f"#{element}")

    def arguments(self):
        """Those of the command that the page shows."""
        words = shlex.split(self.text("command"))
        return words[words.index("run") :]

    def boxes(self):
        """The boxes on show, by object."""
        script = """shapes => shapes.map((shape) => {
            const { x, y, width, height } = shape.getBBox();
            return [Number(shape.dataset.object), [x, y, x + width, y + height]];
        })"""
        return {label: tuple(box) for label, box in self.page.eval_on_selector_all("#boxes rect", script)}

    def mask(self):
        return self._labels("mask", 0)

    def seeds(self):
        return self._labels("strokes", 255)

    def another_tab(self):
        page = self.page.context.browser.new_page(viewport=LAPTOP)
        page.goto(self.page.url)
        return Painter(page)

    def picture(self):
        return self._pixels("frame")[..., :3].astype(int)

    def _pixels(self, canvas):
        data = self.page.evaluate(f"document.getElementById('{canvas}').toDataURL()").partition(",")[2]
        return np.array(Image.open(io.BytesIO(base64.b64decode(data))).convert("RGBA"))

    def _labels(self, canvas, clear):
        """Read labels back from the colours on a canvas."""
        rgba = self._pixels(canvas)
        labels = np.full(rgba.shape[:2], clear, np.uint8)
        described = self.page.request.get(f"{self.page.url}status").json()["described"]
        known = {color: label for label, color in reversed(list(enumerate(STROKE_COLORS)))}
        known |= {tuple(one["color"]): int(label) for label, one in described.items() if one["color"]}
        for color in np.unique(rgba[rgba[..., 3] > 0], axis=0):
            labels[(rgba == color).all(axis=2)] = known[tuple(color[:3])]
        return labels


@contextmanager
def painting(browser, folder, *arguments, **page_options):
    """Start `segflow paint` in `folder`, and open its page. A script error or a foreign request fails.

    `browser` may be one of its contexts, which keeps its storage from page to page.
    """
    with started("paint", *arguments, "--no-browser", cwd=folder) as process:
        address = process.stdout.readline().strip()
        assert address, process.stderr.read()
        page, faults = (
            browser.new_page(**{"viewport": LAPTOP, **page_options} if hasattr(browser, "contexts") else {}),
            [],
        )
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.url.startswith(address) or faults.append(request.url))
        try:
            page.goto(address)
            painter = Painter(page)
            painter.process = process
            yield painter
        finally:
            page.close()
        assert not faults


def export(painter, *names):
    painter.press("x")
    for name in names:
        painter.page.get_by_role("checkbox", name=name).check()
    painter.click("Write")
    painter.page.wait_for_selector("#hint:has-text('Exported to')")
    painter.settle()


def rename(painter, name):
    painter.page.get_by_label("Name of the object").fill(name)
    painter.press("Enter")
