"""WAV, FLAC and the other formats of libsndfile: sound, or I and Q as pairs of channels."""

from __future__ import annotations

import io
import itertools
import os
import re
import struct
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, notice, require
from ..storage.files import write_file
from ..text.units import parse_hertz
from .block import Block, Blocks
from .chunks import Chunks
from .options import ReadOptions

IQ = "iq-wav"
_READ_FRAMES = 4000
_STEPS = {"PCM_U8": 2.0**-7, "PCM_S8": 2.0**-7, "PCM_16": 2.0**-15, "PCM_24": 2.0**-23}
_SUBTYPES = {
    (1, 8): "PCM_U8",
    (1, 16): "PCM_16",
    (1, 24): "PCM_24",
    (1, 32): "PCM_32",
    (3, 32): "FLOAT",
    (3, 64): "DOUBLE",
}
_EXTENSIBLE = 0xFFFE
_MOST_HEADER_BYTES = 1 << 20


def _read(source: Path | int, name: str | Path, options: ReadOptions, **layout: Any) -> Blocks:
    soundfile = require("soundfile", "audio", "reading sound files")
    # As bytes, a name that is not UTF-8 opens too.
    opened = os.fsencode(source) if isinstance(source, Path) and os.name == "posix" else source
    try:
        with soundfile.SoundFile(opened, **layout) as file:
            short = re.search(r"^data : (\d+) \(should be \d+\)", file.extra_info, re.MULTILINE)
            if short and isinstance(source, Path) and int(short[1]) < 0x7FFF0000:
                notice(f"{name} is truncated; reading the part that is there")
            if file.frames >= 1 << 62:  # FLAC from a pipe states no length, and cannot be sought in
                file.seekable = lambda: False
            blank = Block(
                np.empty((0, 0)), rate_hz=float(file.samplerate), step=_STEPS.get(file.subtype, 0.0)
            )
            if iq := _holds_iq(file.channels, file.samplerate, name, options):
                blank = replace(
                    blank, frequency_hz=_named_carrier(name), dc_offset=file.subtype == "PCM_U8"
                )
            while len(samples := file.read(_READ_FRAMES, "float32", always_2d=True)):
                yield replace(blank, data=(samples.view(np.complex64) if iq else samples).T)
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"{name} is truncated or not sound ({error.error_string}); save it as WAV or FLAC"
        ) from error


def _named_carrier(name: str | Path) -> float | None:
    """Receiver programs put it in the name, as in ``SDRSharp_915000000Hz_IQ.wav``."""
    found = map(parse_hertz, re.findall(r"\d+(?:\.\d+)?[kmg]?hz", Path(name).name.lower()))
    return next((hertz for hertz in found if hertz >= 4e5), None)


def _holds_iq(channels: int, rate_hz: float, name: str | Path, options: ReadOptions) -> bool:
    if options.input_format == IQ:
        if channels % 2:
            raise InputError(
                f"{name} has an odd channel count, so no I and Q; leave --input-format out"
            )
        return True
    paired = channels == 2 * (1 if options.one_channel else options.source_channels)
    named = re.search(r"(?<![a-z])iq(?![a-z])", Path(name).name.lower()) and not options.array.sound
    if not paired or (
        options.may_be_sound(rate_hz, _named_carrier(name)) and not (named and options.one_channel)
    ):
        return False
    carrier = _named_carrier(name)
    notice(
        "the WAV channels are read as pairs of I and Q"
        + (f", at the {carrier:g} Hz in the file's name" if carrier else "")
        + "; add --conjugate if Q comes first, or for sound give the array in metres and --channels"
    )
    return True


def read(path: Path, options: ReadOptions) -> Blocks:
    return _read(path, path, options)


def read_stream(chunks: Chunks, options: ReadOptions, name: str) -> Blocks:
    """libsndfile reads WAV from a pipe, so the chunks are handed to it through one."""
    rest, head, layout = iter(chunks), b"", None
    for chunk in rest:
        head += chunk
        if len(head) >= 4 and (head[:4] not in (b"RF64", b"BW64") or (layout := _rf64(head, name))):
            break
        yield None
    start, length, facts = layout or (0, 0, {})
    outlet, inlet = os.pipe()

    def pump() -> None:
        with suppress(BrokenPipeError), open(inlet, "wb") as pipe:
            for chunk in _at_most(itertools.chain([head[start:]], rest), length):
                pipe.write(chunk)
                pipe.flush()

    threading.Thread(target=pump, daemon=True).start()
    yield from _read(outlet, name, options, **facts)


def _rf64(head: bytes, name: str) -> tuple[int, int, dict[str, Any]] | None:
    """Where the samples start, their length (0 if unknown) and layout; None if more is needed.

    libsndfile seeks within such a header, so in a pipe it would shift the channels.
    """
    position, length = 12, 0
    facts: dict[str, Any] = {}
    while position + 8 <= len(head):
        kind, size = struct.unpack_from("<4sI", head, position)
        position += 8
        if kind == b"data" and facts.get("subtype") and facts.get("channels"):
            return position, length, facts
        if kind == b"data" or position + size > _MOST_HEADER_BYTES:
            raise InputError(f"{name} is no RF64 of PCM or float samples; save it as a file")
        body = head[position : position + size].ljust(26, b"\0")
        if kind == b"ds64":
            (length,) = struct.unpack_from("<Q", body, 8)
        elif kind == b"fmt ":
            tag, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", body)
            tag = struct.unpack_from("<H", body, 24)[0] if tag == _EXTENSIBLE else tag
            facts = {"format": "RAW", "endian": "LITTLE", "subtype": _SUBTYPES.get((tag, bits))}
            facts |= {"channels": channels, "samplerate": rate % 2**31}
        position += size + size % 2
    return None


def _at_most(chunks: Chunks, length: int) -> Iterator[bytes]:
    """Other parts may follow the samples. A length of 0 sets no limit."""
    left = length or 1 << 64
    for chunk in chunks:
        yield chunk[:left]
        left -= len(chunk)
        if left <= 0:
            return


def write_sound(path: Path, x: np.ndarray, rate_hz: float) -> None:
    """Real samples ``(channels, samples)`` within ±1, in the format that the name's ending says."""
    soundfile = require("soundfile", "audio", "writing sound")
    if path.suffix.lower() == ".flac" and len(x) > 8:
        raise InputError("FLAC holds at most 8 channels; write a .wav file")
    buffer = io.BytesIO()  # libsndfile's callbacks would swallow the error of a full disk
    soundfile.write(buffer, x.T, int(rate_hz), format=path.suffix[1:].upper())
    write_file(path, buffer.getvalue())
