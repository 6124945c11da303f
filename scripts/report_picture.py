"""Remake docs/report.png, the README's picture, from the top of a run's report.

    areacast run case118 --hours 2016 --out results/picture
    python scripts/report_picture.py results/picture

It needs `chromium` on PATH.
"""

import argparse
import io
from pathlib import Path

from headless import chromium
from PIL import Image

import areacast

PICTURE = Path(__file__).parents[1] / "docs" / "report.png"
# Without the prose, the headlines and the grid fit one screen.
CROP = "section > header, nav, #overview .chart { display: none } section { margin-top: 14px }"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", metavar="DIR", type=Path)
    page = areacast.report(parser.parse_args().folder)
    with chromium() as browser:
        tab = browser.new_page(viewport={"width": 1280, "height": 1000}, device_scale_factor=1.5)
        tab.goto(page.resolve().as_uri())
        tab.add_style_tag(content=CROP)
        bottom = tab.locator(".gridmap").evaluate("(map) => map.getBoundingClientRect().bottom")
        shot = tab.screenshot(clip={"x": 0, "y": 0, "width": 1280, "height": bottom + 13})
    Image.open(io.BytesIO(shot)).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE).save(
        PICTURE, optimize=True
    )
    print(f"Wrote {PICTURE}, {PICTURE.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
