"""Retake the picture of the explorer in the docs: `python -m scripts.screenshot`."""

import io
import tempfile
from pathlib import Path

from PIL import Image

from model_store.store import Store
from scripts.chromium import open_chromium
from tests.app.live import serve
from transplant_gain.cli.demo import train_demo_model

PICTURE = Path(__file__).parent.parent / "docs" / "images" / "explorer.png"
WIDTH = 1366


def main() -> None:
    with tempfile.TemporaryDirectory() as store:
        Store(store).save(train_demo_model("kidney"))
        with serve(store) as server, open_chromium() as browser:
            page = browser.new_page(viewport={"width": WIDTH, "height": 1800})
            page.goto(server.url)
            page.get_by_label("Age at listing").fill("61")
            page.get_by_role("radiogroup", name="Diabetes").get_by_label("Yes").check()
            page.get_by_role("textbox", name="Kidney donor risk index").fill("1.4")
            page.wait_for_selector("[data-state=current]")
            last = page.locator("#why").bounding_box()
            assert last
            taken = page.screenshot(
                clip={"x": 0, "y": 0, "width": WIDTH, "height": last["y"] + last["height"] + 11}
            )
    PICTURE.parent.mkdir(exist_ok=True)
    Image.open(io.BytesIO(taken)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        PICTURE, optimize=True
    )
    print(f"Wrote {PICTURE} ({PICTURE.stat().st_size // 1000} kB)")


if __name__ == "__main__":
    main()
