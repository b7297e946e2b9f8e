"""Follow the recipes, and copy the pictures that they write into docs/img/recipes.

    python tools/recipe_pictures.py [RECIPE...]

Each copy is scaled down and has fewer colours, to keep the repository small. Where a page quotes other
output than its commands now print, this shows both, and exits with 1.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from PIL import Image

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from recipe_pages import RECIPES, follow_recipe, pictures

SCALE = 0.65  # of irsctl's 200 dots per inch, which leaves the text about as large as a page's
WIDEST = 1100  # pixels
COLOURS = 128


def copy_small(written: Path, copy: Path) -> None:
    with Image.open(written) as picture:
        scale = min(SCALE, WIDEST / picture.width)
        size = (round(picture.width * scale), round(picture.height * scale))
        small = picture.convert("RGB").resize(size, Image.Resampling.BOX)
    small.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(copy, optimize=True)


def refresh(name: str) -> bool:
    """Copy one page's pictures. Returns whether the page quotes its output rightly."""
    before = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            misquoted = follow_recipe(name).misquoted()
            for written, copy in pictures(name):
                copy_small(written, copy)
                print(f"{name}: {copy.name}, {copy.stat().st_size / 1000:.0f} kB")
        finally:
            os.chdir(before)
    for shown, output in misquoted:
        print(f"{name} shows:\n{shown}\nbut its commands print:\n{output}")
    return not misquoted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("recipes", nargs="*", metavar="RECIPE", help=f"by default all: {', '.join(RECIPES)}")
    results = [refresh(name) for name in parser.parse_args().recipes or RECIPES]
    sys.exit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
