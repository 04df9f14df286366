"""Simulated sources, for running the examples without an array."""

import atexit
import subprocess
import sys
import tempfile
from pathlib import Path

SIMULATE = [sys.executable, "-m", "edge_doa", "simulate"]
_folder = tempfile.TemporaryDirectory()
atexit.register(_folder.cleanup)


def recording(name: str, options: str) -> str:
    """The path of what ``edge-doa simulate OPTIONS -o NAME`` writes."""
    path = str(Path(_folder.name, name))
    subprocess.run([*SIMULATE, *options.split(), "-o", path], check=True, capture_output=True)
    return path


def serial_device(options: str) -> str:
    """The source name of a pseudo-terminal on which ``edge-doa simulate OPTIONS`` plays."""
    device = subprocess.Popen([*SIMULATE, *options.split(), "--serial"], stdout=subprocess.PIPE)
    atexit.register(device.kill)
    assert device.stdout
    return f"serial:{device.stdout.readline().decode().strip()}"
