"""The text of the routes that other programs read."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import Any

State = dict[str, Any]

_LOBE_DEG = 10.0
_METRICS = (
    ("frames_total", "frames", 1, "Frames estimated."),
    ("dropped_frames_total", "dropped", 1, "Frames dropped because the loop was behind."),
    ("lost_frames_total", "lost", 1, "Frames that the source sent but that never arrived."),
    ("crc_errors_total", "crc_errors", 1, "Damaged wire frames."),
    ("reconnects_total", "reconnects", 1, "Times that the source came back."),
    ("frame_rate_hertz", "rate_hz", 1, "Recent frames per second."),
    ("load_ratio", "load", 1, "Share of recent time spent estimating."),
    ("latency_seconds", "latency_ms", 1e-3, "Median time from a frame's arrival to its result."),
)
_BY_SIGNAL = (
    ("fit", "fit_ratio", "The last frame's fit."),
    ("frequency_hz", "frequency_hertz", "The middle of a signal's band."),
    ("bandwidth_hz", "bandwidth_hertz", "Its width."),
    ("snr_db", "snr_decibels", "Its SNR in that band."),
)
_BY_SOURCE = (
    ("angles_deg", "angle_degrees", "The last frame's angles."),
    ("std_deg", "angle_std_degrees", "Their standard errors."),
    ("powers_db", "source_power_decibels", "Their powers against the strongest."),
    ("elevations_deg", "elevation_degrees", "The last frame's elevations."),
    ("elevation_std_deg", "elevation_std_degrees", "Their standard errors."),
)


def _label(record: State) -> str:
    return f',signal="{record["signal"]}"' if "signal" in record else ""


def metrics(state: State) -> str:
    """Prometheus' text format."""
    lines: list[str] = []

    def family(name: str, about: str, samples: Mapping[str, float | None]) -> None:
        kind = "counter" if name.endswith("_total") else "gauge"
        lines.extend([f"# HELP edge_doa_{name} {about}", f"# TYPE edge_doa_{name} {kind}"])
        for labels, value in samples.items():
            if value is not None:
                lines.append(f'edge_doa_{name}{{station="{state["station"]}"{labels}}} {value}')

    if "health" in state:
        for name, key, factor, about in _METRICS:
            family(name, about, {"": state["health"][key] * factor})
    if "signals" in state:
        records = {_label(signal["record"]): signal["record"] for signal in state["signals"]}
        family("frame_age_seconds", "Time since the last frame.", {"": state["age_s"]})
        if "band" in state:
            family("signals", "Signals in the last frame.", {"": len(records)})
        counts = {label: len(record["angles_deg"]) for label, record in records.items()}
        family("sources", "Sources in the last frame.", counts)
        for key, name, about in _BY_SIGNAL if "band" in state else _BY_SIGNAL[:1]:
            family(name, about, {label: record[key] for label, record in records.items()})
        for key, name, about in _BY_SOURCE:
            if any(key in record for record in records.values()):
                values = {
                    f'{label},source="{number}"': value
                    for label, record in records.items()
                    for number, value in enumerate(record.get(key, ()))
                }
                family(name, about, values)
        levels = {
            f'{label},channel="{number}"': level
            for label, signal in zip(records, state["signals"], strict=True)
            for number, level in enumerate(signal["levels_db"])
        }
        family("channel_level_decibels", "Each channel's power.", levels)
    return "".join(f"{line}\n" for line in lines)


def kraken_lines(state: State) -> str:
    """``DOA_value.html``: a line of 377 fields for each source, and none for stale data.

    The apps need a lobe where our spectrum has a spike, so each line carries a smooth lobe at its
    own source, as high as the real spectrum's range.
    """
    signals = () if state["stale"] else state["signals"]
    return "".join(line for signal in signals for line in _kraken_lines_of(signal, state))


def _kraken_lines_of(signal: State, state: State) -> list[str]:
    record = signal["record"]
    if state["needs_fix"] and (signal["heading_deg"] is None or "position" not in record):
        return []
    spectrum, heading = signal["spectrum_db"], signal["heading_deg"] or 0
    confidence = -10 * math.log10(sum(10 ** (level / 10) for level in spectrum) / len(spectrum))
    sharpness = 10 ** (min(max(-min(spectrum), 10), 20) / 10) - 1
    lines = []
    levels_db = record.get("powers_db") or [0.0] * len(record["angles_deg"])
    for angle, level_db in zip(record["angles_deg"], levels_db, strict=True):
        apart = ((degree - angle + 180) % 360 - 180 for degree in range(360))
        lobe = [10 * math.log10(1 + sharpness / (1 + (d / _LOBE_DEG) ** 2) ** 2) for d in apart]
        floor = min(lobe)
        fields = [
            round(1000 * (record.get("time_s") or time.time())),
            round(-angle % 360, 1) % 360,
            round(confidence, 2),
            None if record["power_db"] is None else round(record["power_db"] + level_db, 1),
            round(record.get("frequency_hz", 0)),
            {"ula": "ULA", "uca": "UCA"}.get(state["shape"], "Custom"),
            round(state["health"]["latency_ms"]),
            state["station"],
            *record.get("position", (0.0, 0.0)),
            heading,
            heading,
            "GPS",
            *"RRRR",
            *(f"{level - floor:.2f}" for level in lobe),
        ]
        lines.append(", ".join(map(str, fields)) + "\n")
    return lines
