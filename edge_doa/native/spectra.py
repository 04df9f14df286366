"""Calls ``spectra.c``."""

from __future__ import annotations

import ctypes
from ctypes import c_float, c_int, c_ssize_t, c_void_p
from functools import lru_cache

import numpy as np

from . import library

_LANES, _PADDING, _LEAST_BINS = 16, 80, 64


class _Job(ctypes.Structure):
    _fields_ = (
        ("x", c_void_p),
        ("channel_step", c_ssize_t),
        ("sample_step", c_ssize_t),
        ("channels", c_int),
        ("rows", c_int),
        ("bins", c_int),
        ("sign", c_float),
        ("window", c_void_p),
        ("tables", c_void_p),
        ("scratch", c_void_p),
        ("cells", c_void_p),
        ("power", c_void_p),
    )


@lru_cache(maxsize=4)
def _tables(bins: int) -> np.ndarray:
    height = bins // _LANES
    digits = height.bit_length() - 1
    rows = np.array([int(f"{row:0{digits}b}"[::-1], 2) for row in range(height)])
    circle = np.exp(-2j * np.pi * np.arange(bins) / bins)
    between = circle[np.outer(rows, np.arange(_LANES)).ravel()]
    return np.array([circle.real, circle.imag, between.real, between.imag], np.float32)


def transform(
    x: np.ndarray, window: np.ndarray, conjugate: bool, cells: np.ndarray, power: np.ndarray
) -> bool:
    """Fills ``cells`` and ``power`` as ``dsp.scan.spectrogram`` does; False for other samples."""
    channels, rows, bins = cells.shape
    if x.dtype != np.complex64 or not x.flags.aligned or bins < _LEAST_BINS:
        return False
    scaled, tables = (window / np.sqrt(bins)).astype(np.float32), _tables(bins)
    scratch = np.empty(4 * (bins + _PADDING) + 16, np.float32)
    job = _Job(
        x=x.ctypes.data,
        channel_step=x.strides[0] // 4,
        sample_step=x.strides[1] // 4,
        channels=channels,
        rows=rows,
        bins=bins,
        sign=-1 if conjugate else 1,
        window=scaled.ctypes.data,
        tables=tables.ctypes.data,
        scratch=scratch.ctypes.data + -scratch.ctypes.data % 64,  # on a cache line
        cells=cells.ctypes.data,
        power=power.ctypes.data,
    )
    library.load().edoa_host_spectra(ctypes.byref(job))
    return True
