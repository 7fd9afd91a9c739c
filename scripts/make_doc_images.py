"""Makes docs/images/report.png and map.png from a built demo. It needs chromium and its driver.

htapmosaic demo --full demo
python -m scripts.make_doc_images demo/mosaic
"""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image

from htapmosaic.reporting.page import report
from htapmosaic.reporting.plot import save_map
from tests.support.browser import open_browser

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"
MOST_BYTES = 400_000


def save_small(png: bytes, name: str) -> None:
    image = Image.open(io.BytesIO(png)).convert("RGB")
    with_palette = image.quantize(
        256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE
    )
    with_palette.save(IMAGES / name, optimize=True)
    if (IMAGES / name).stat().st_size > MOST_BYTES:
        sys.exit(f"{name} is larger than {MOST_BYTES:,} bytes.")


def main(mosaic: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        save_small(save_map(Path(scratch, "map.png"), mosaic, "NOx").read_bytes(), "map.png")
        page = report(mosaic, Path(scratch, "report.html"))
        with open_browser() as browser:
            browser.open(page, "#substance=NOx&at=14.91,50.95", width=1240)
            bottom = "document.querySelector('#maps figure').getBoundingClientRect().bottom"
            browser.resize(1240, round(browser.evaluate(bottom)) + 12)
            save_small(browser.settle().driver.get_screenshot_as_png(), "report.png")


if __name__ == "__main__":
    main(*sys.argv[1:])
