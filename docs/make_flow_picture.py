"""Makes the manual's picture of the campaign's flow, from a simulated campaign and a Prefect server on loopback.

    python docs/make_flow_picture.py [FOLDER]

It needs Chromium on the path, or named by FRIIS_CHROMIUM.
"""

import io
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from friis.flows.server import local_server

DOCS = Path(__file__).parent
SETTLE_MS = 3000  # the graph is drawn on a canvas, which gives no sign that it is done


def screenshot(address: str) -> bytes:
    """The graph of the server's only run."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=os.environ.get("FRIIS_CHROMIUM") or shutil.which("chromium"),
            args=["--enable-unsafe-swiftshader"],  # WebGL without a graphics card
        )
        page = browser.new_page(viewport={"width": 1700, "height": 900})
        page.route(lambda url: not url.startswith(address), lambda route: route.abort())
        (run,) = page.request.post(f"{address}/api/flow_runs/filter", data={}).json()
        page.goto(f"{address}/runs/flow-run/{run['id']}")
        page.get_by_role("button", name="Skip").click()
        page.wait_for_timeout(SETTLE_MS)
        page.get_by_role("button", name="Run Graph Options").click()
        page.get_by_text("Dependency grid").click()
        page.keyboard.press("Escape")
        page.get_by_role("button", name="Recenter graph").click()
        page.wait_for_timeout(SETTLE_MS)
        return page.locator("canvas").screenshot()


def main(folder: Path) -> None:
    with (
        tempfile.TemporaryDirectory() as home,
        local_server(embedded=False, settings={"PREFECT_HOME": home}) as address,
    ):
        command = [
            sys.executable,
            "-m",
            "friis",
            "run",
            DOCS.parent / "data/examples/dband",
            "--out",
            Path(home, "out"),
        ]
        subprocess.run(
            command, env=os.environ | {"PREFECT_HOME": home, "PREFECT_API_URL": f"{address}/api"}, check=True
        )
        picture = Image.open(io.BytesIO(screenshot(address)))
    middle = picture.crop((0, picture.height // 5, picture.width, picture.height * 4 // 5))
    middle.convert("RGB").quantize(255).save(folder / "campaign-graph.png", optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DOCS / "pictures")
