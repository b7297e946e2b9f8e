"""Draw the README's picture, from two simulated benches: `python tools/readme_picture.py`.

Its three parts are figures of irsctl's own report, set side by side.
"""

import io
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

import irsctl

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "img" / "overview.png"
INCHES = (4.2, 3.7)  # of each part
DOTS_PER_INCH = 130
AZIMUTH_DEG = 30


def simulated_bench(template, folder):
    folder.mkdir()
    subprocess.run([sys.executable, "-m", "irsctl", "init", template], cwd=folder, check=True)
    return irsctl.open_bench(folder / "bench.yaml")


def figures(folder):
    with simulated_bench("sim", folder / "room") as bench:
        result = bench.optimize(folder / "best.run", budget=48)
    with simulated_bench("turntable", folder / "chamber") as bench:
        beam = {f"a beam to {AZIMUTH_DEG}°": bench.steer((AZIMUTH_DEG, 0), source=(0, 0, 2))}
        scan = bench.sweep(beam, folder / "scan.run", over={"angle_deg": range(-90, 91)})
    return [irsctl.plot(result), irsctl.plot(result, "pattern"), irsctl.plot(scan, "polar", source=(0, 0, 2))]


def image_of(figure):
    figure.set_size_inches(INCHES)
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=DOTS_PER_INCH)
    return Image.open(png)


def main():
    with tempfile.TemporaryDirectory() as folder:
        parts = [image_of(figure) for figure in figures(Path(folder))]
    width, height = parts[0].size
    picture = Image.new("RGB", (width * len(parts), height))
    for place, part in enumerate(parts):
        picture.paste(part, (place * width, 0))
    picture.save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
