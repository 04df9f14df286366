"""``edge-doa export``."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path

import click

from ..export.exporter import MOST_RATIO, SLACK_DEG, Check, export
from ..inference.model import MANIFEST, WEIGHTS, Model
from ..packing.folder import Forms
from ..text.tables import render_records
from . import options, say, writing
from .options import option


@click.command("export")
@click.argument("model", default="ula8")
@option("-o", "--output", type=options.PATH, help="The model folder to write. [default: NAME-int8]")
@writing.force
@option(
    "--int8", is_flag=True, expose_value=False, help="Write the fully integer files, as always."
)
@option("--float", "with_float", is_flag=True, help="Write float ONNX and TFLite files too.")
@option("--qdq", is_flag=True, help="Write model.qdq.onnx too, the int8 form that TensorRT takes.")
@option("--static", is_flag=True, help="Fix the TFLite shapes at one frame, for NPU compilers.")
@option("--c", "with_c", is_flag=True, help="Write c/ too: the whole estimator as C sources.")
@option(
    "--tolerance",
    type=options.Number(0, 1000),
    default=MOST_RATIO,
    show_default=True,
    help=f"Fail if a file's mean error is over this times float's, plus {SLACK_DEG}°.",
)
@option(
    "--qat-steps",
    type=click.IntRange(0, 10**6),
    default=400,
    show_default=True,
    help="Of fine-tuning for int8, where a model was trained without it and needs it.",
)
def command(
    model: str, output: Path | None, tolerance: float, qat_steps: int, with_c: bool, **forms: bool
) -> None:
    """Write int8 ONNX and TFLite files, and check them in the real interpreters.

    MODEL is a folder or a shipped name; the default is ula8.

    \b
    Example:
      edge-doa export my-model --int8 -o exported
    """
    opened = Model(model)
    output = output or Path(f"{opened.path.resolve().name}-int8")

    def show(checks: list[Check]) -> None:
        click.echo(render_records([asdict(check) for check in checks]))

    destination = writing.destination(
        opened.path / MANIFEST, kind=opened.manifest.crc32.get(WEIGHTS, "")
    )
    export(
        opened,
        output,
        show,
        most_ratio=tolerance,
        tuning_steps=qat_steps,
        destination=destination,
        forms=Forms(**forms),
        with_c=with_c,
    )
    say(
        f"wrote {output}; each file's error is within {tolerance:g} times float's plus {SLACK_DEG}°"
    )
