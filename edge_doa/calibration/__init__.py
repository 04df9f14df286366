"""An array's wiring, gains, phases, delays and coupling: finding them, and taking them out.

This package works on plain arrays, so that the estimator can use it. ``frames.calibrator``
gathers what ``fitting`` needs from a source's frames.
"""

from .correction import Calibration, load_calibration

__all__ = ["Calibration", "load_calibration"]
