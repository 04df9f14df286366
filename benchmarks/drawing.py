"""The colours and the file format of the manual's pictures."""

from __future__ import annotations

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
LEARNED, CLASSICAL, TEXTBOOK, PLAIN = "#0b63b6", "#e08a00", "#6f6f6f", "#b0b0b0"


def save(figure: Figure, name: str) -> None:
    """With a palette, which takes a third of the bytes."""
    whole = io.BytesIO()
    figure.savefig(whole, format="png", dpi=100)
    image = Image.open(whole).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    image.save(IMAGES / f"{name}.png", optimize=True)
    print(f"wrote docs/images/{name}.png")
