"""The docs' pictures of the page, on public series played at one sample a minute.

python -m benchmarks.pictures --data DIR
"""

import argparse
import json
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from PIL import Image
from playwright.sync_api import sync_playwright

from benchmarks import rig

IMAGES = Path(__file__).parent.parent / "docs/images"
BEFORE = 1200  # samples before a series' first fault
# Each series, with how many samples of its fault have come, and the channels that get a topic.
SERIES = {
    "gecco2018_water/part1": (60, "Tp Cl pH Redox Leit Trueb Cl_2 Fm Fm_2"),
    "nab/ambient_temperature_system_failure": (200, ""),
    "nab/machine_temperature_system_failure": (900, ""),
    "petrobras_3w/class2_WELL-00003_20141122214325": (200, ""),
    "skab/other-8": (20, ""),
    "skab/other-11": (300, ""),
    "skab/valve1-3": (500, ""),
}
CAPTIONS = {
    "gecco2018_water/part1/Cl": ("Chlorine dioxide, point 1", "mg/l"),
    "gecco2018_water/part1/Cl_2": ("Chlorine dioxide, point 2", "mg/l"),
    "gecco2018_water/part1/Redox": ("Redox potential", "mV"),
    "gecco2018_water/part1/Leit": ("Conductivity", "µS/cm"),
    "gecco2018_water/part1/Trueb": ("Turbidity", "NTU"),
    "gecco2018_water/part1/Tp": ("Water temperature", "°C"),
    "gecco2018_water/part1/Fm": ("Flow, line 1", "m³/h"),
    "gecco2018_water/part1/Fm_2": ("Flow, line 2", "m³/h"),
    "nab/ambient_temperature_system_failure": ("Office temperature", "°F"),
    "nab/machine_temperature_system_failure": ("Machine temperature", ""),
    "petrobras_3w/class2_WELL-00003_20141122214325": ("Oil well", ""),
    "skab/other-8": ("Pump rig", ""),
}
SHOWN = "gecco2018_water/part1/Redox"


def streams(data: Path):
    """Each one's name and samples."""
    for name, (after, split) in SERIES.items():
        table = pl.read_csv(data / f"feeds/labelled/{name}.csv.gz", infer_schema_length=None)
        fault = int(np.argmax(table["label"].to_numpy()[500:] > 0)) + 500
        table = table.drop("time", "label", strict=False)[max(fault - BEFORE, 0) : fault + after]
        for channel in split.split():
            yield f"{name}/{channel}", table.select(value=pl.col(channel)).to_dicts()
        if not split:
            yield name, table.to_dicts()


def play(data: Path, broker: rig.Broker, client: rig.Client) -> None:
    now = time.time() // 60
    for name, samples in streams(data):
        timed = ({"time": 60 * (now + t)} | x for t, x in enumerate(samples, 1 - len(samples)))
        rig.pour(broker.port, ((name, json.dumps(sample).encode()) for sample in timed))
        client.await_samples(name, sum(any(v is not None for v in x.values()) for x in samples))


def photograph(url: str, incident: str) -> None:
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(locale="en-GB", viewport={"width": 1280, "height": 860})
        page.goto(url)
        page.locator("nav .group button").first.click()
        page.locator(".whole").wait_for()
        page.mouse.move(0, 0)
        page.screenshot(path=IMAGES / "page.png")
        page.goto(f"{url}#incident={incident}")
        page.locator(".related canvas").first.wait_for()
        (chart := page.locator(".plots .u-over")).click(
            position={"x": 0.85 * chart.bounding_box()["width"], "y": 9}
        )
        page.locator(".why .actions").wait_for()
        page.mouse.move(0, 0)
        related = page.locator(".related").bounding_box()
        clip = {"x": 0, "y": 0, "width": 1280, "height": related["y"] + related["height"] + 8}
        page.screenshot(path=IMAGES / "incident.png", full_page=True, clip=clip)
    for path in (IMAGES / "page.png", IMAGES / "incident.png"):
        Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2).save(
            path, optimize=True
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    data, port = parser.parse_args().data, rig.free_port()
    with (
        tempfile.TemporaryDirectory() as temporary,
        rig.Mosquitto(folder := Path(temporary)) as broker,
        rig.Client(broker.port, "tailfence/#") as client,
    ):
        tables = (
            f'[streams."{name}"]\ntitle = "{title}"\nunit = "{unit}"\n'
            for name, (title, unit) in CAPTIONS.items()
        )
        (config := folder / "config.toml").write_text('topic = ["#"]\n' + "".join(tables))
        flags = "--config", config, "--http", port, "--http-control", "--silent-after", "never"
        with rig.Service(broker.url, folder, client, *flags):
            play(data, broker, client)
            shown = [event for event in client.events() if event["stream"] == SHOWN]
            photograph(f"http://127.0.0.1:{port}/", shown[-1]["incident"])


if __name__ == "__main__":
    main()
