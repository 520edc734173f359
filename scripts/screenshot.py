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


def main() -> None:
    with tempfile.TemporaryDirectory() as store:
        Store(store).save(train_demo_model())
        with serve(store) as server, open_chromium() as browser:
            page = browser.new_page(viewport={"width": 1280, "height": 1400})
            page.goto(server.url)
            page.get_by_label("age", exact=True).fill("58")
            page.get_by_label("diagnosis").select_option("diabetic")
            page.get_by_label("diabetes").select_option("yes")
            page.get_by_label("age", exact=True).blur()
            page.wait_for_selector("[data-state=current]")
            last = page.locator("#surface").bounding_box()
            assert last
            taken = page.screenshot(
                clip={"x": 0, "y": 0, "width": 1280, "height": last["y"] + last["height"] + 15}
            )
    PICTURE.parent.mkdir(exist_ok=True)
    Image.open(io.BytesIO(taken)).convert("RGB").quantize(256, Image.Quantize.MEDIANCUT).save(
        PICTURE, optimize=True
    )
    print(f"Wrote {PICTURE} ({PICTURE.stat().st_size // 1000} kB)")


if __name__ == "__main__":
    main()
