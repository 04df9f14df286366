"""JSON lines from a file or a pipe, in any Unicode encoding and in bounded memory."""

from __future__ import annotations

import codecs
import io
import json
from collections.abc import Iterator
from pathlib import Path

from .records import MOST_RECORD_BYTES, Record, parse

_CHUNK_BYTES = 1 << 16
_PADDING = " \t\x00\x1a\x1e\xa0\ufeff"  # marks of joined files, and what a power cut leaves


def read(source: str) -> Iterator[tuple[Record | str, str]]:
    """Each record or the reason against it, and where it stands."""
    whole = "standard input" if source == "-" else source
    name = "".join(c if c.isprintable() else "?" for c in whole)
    # Unbuffered, since a thread that waits in a buffered read holds a lock that the exit needs.
    with io.FileIO(0, closefd=False) if source == "-" else io.FileIO(Path(source)) as file:
        for number, line in enumerate(_lines(file), 1):
            if text := line if len(line) > MOST_RECORD_BYTES else line.strip(_PADDING):
                yield parse(text, name), f"{name}, line {number}"


def _lines(file: io.FileIO) -> Iterator[str]:
    """A line that is too long comes cut short, yet still too long."""
    chunk = b""
    while len(chunk) < 4 and (more := file.read(_CHUNK_BYTES)):
        chunk += more
    characters = codecs.getincrementaldecoder(json.detect_encoding(chunk))("replace")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    rest = ""
    while chunk:
        *whole, rest = (rest + decoder.decode(chunk)).split("\n")
        yield from whole
        rest = rest[: MOST_RECORD_BYTES + 1]
        chunk = file.read(_CHUNK_BYTES)
    yield rest + decoder.decode(b"", final=True).rstrip("\n")
