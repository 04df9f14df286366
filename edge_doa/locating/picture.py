"""A map of stations, bearings and fixes: SVG with no script and no outside assets."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

import numpy as np

from . import earth, scenery
from .findings import Finding, Fix
from .text import length, megahertz, verdict

_SIDE, _MARGIN, _PANEL, _CARD = 720, 70, 330, 84
_MOST_CARDS, _MOST_LABELS, _LONGEST_LABEL = 24, 30, 24
_COLOURS = ("#4cc9f0", "#f9c74f", "#f78fb3", "#80ed99", "#c8a2ff", "#ff9f68")
_BACKGROUND, _INK, _DIM = "#0c111a", "#e8edf5", "#93a1b7"
_STYLE = (
    f"text{{font:14px system-ui,sans-serif;fill:{_INK};paint-order:stroke;stroke:{_BACKGROUND};"
    f"stroke-width:3px}}.dim{{fill:{_DIM}}}.panel text{{stroke:none}}polyline{{fill:none}}"
)


class _Chart:
    """Azimuthal equidistant about the middle, which suits the antimeridian and the poles too."""

    def __init__(self, positions: np.ndarray) -> None:
        self._centre = earth.off_sphere(earth.on_sphere(positions).sum(axis=0))
        metres = self._metres(positions)
        self._middle = (metres.max(axis=0) + metres.min(axis=0)) / 2
        span_m = float(np.ptp(metres, axis=0).max())
        self.scale = (_SIDE - 2 * _MARGIN) / (span_m if span_m > 1 else 5000)  # pixels in a metre

    def _metres(self, positions: Any) -> np.ndarray:
        paths = earth.paths(self._centre, positions)
        angles = np.radians(paths.leaving_deg)
        return paths.length_m[:, None] * np.stack([np.sin(angles), -np.cos(angles)], 1)

    def pixels(self, positions: Any) -> np.ndarray:
        return (self._metres(positions) - self._middle) * self.scale + _SIDE / 2

    def points(self, positions: Any) -> str:
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in self.pixels(positions))


def _text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{escape(words)}</text>'


def svg(findings: Sequence[Finding], trail: Sequence[earth.Position], caption: str) -> str:
    """``trail`` holds earlier fixes."""
    findings = sorted(findings, key=lambda finding: not finding.fixes)
    colours = {id(one): _COLOURS[n % len(_COLOURS)] for n, one in enumerate(findings)}
    cards = list(_cards(findings, colours))
    height = max(_SIDE, 90 + _CARD * min(len(cards), _MOST_CARDS))
    if len(cards) > _MOST_CARDS:
        cards[_MOST_CARDS:] = [_text(16, 16, f"and {len(cards) - _MOST_CARDS} more", 'class="dim"')]
    width = _SIDE + _PANEL
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" role="img">',
            f"<title>Stations, bearings and fixes</title><style>{_STYLE}</style>",
            f'<rect width="{width}" height="{height}" fill="{_BACKGROUND}"/>',
            f'<svg width="{_SIDE}" height="{_SIDE}">',
            *_ground(findings, trail, colours),
            f'</svg><g class="panel" transform="translate({_SIDE})">',
            f'<rect width="{_PANEL}" height="{height}" fill="#151c28"/>',
            _text(16, 28, "Fixes, with 95% ellipses", 'style="font-weight:600"'),
            _text(16, 48, caption, 'class="dim"'),
            *(
                f'<g transform="translate(0 {64 + _CARD * n})">{card}</g>'
                for n, card in enumerate(cards)
            ),
            "</g></svg>\n",
        ]
    )


def page(picture: str, refresh_s: int | None) -> str:
    """The picture as HTML, which a browser reloads by itself while there is a ``refresh_s``."""
    refresh = f'<meta http-equiv="refresh" content="{refresh_s}">' if refresh_s else ""
    return (
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8">{refresh}'
        '<meta name="viewport" content="width=device-width"><title>edge-doa locate</title>\n'
        f'<body style="margin:0 auto;max-width:145vh;background:{_BACKGROUND}">\n{picture}</html>\n'
    )


def _ground(
    findings: Sequence[Finding], trail: Sequence[earth.Position], colours: dict[int, str]
) -> Iterator[str]:
    stations = scenery.stations(findings)
    fixes = [(fix, colours[id(one)]) for one in findings for fix in one.fixes]
    candidates = [position for one in findings for position in one.candidates]
    places = [place for own in stations.values() for place in own]
    shown = [*places, *(fix.position for fix, _ in fixes), *candidates, *trail]
    if not shown:
        yield _text(_SIDE / 2, _SIDE / 2, "no bearings", 'class="dim" text-anchor="middle"')
        return
    chart = _Chart(np.array(shown))
    for finding, ray in scenery.rays(findings):
        opacity = 0.8 if len(finding.survey.lobs) < 40 else 0.3
        dashes = "" if ray.used else ' stroke-dasharray="4 5"'
        yield (
            f'<polyline points="{chart.points(ray.points)}" stroke="{colours[id(finding)]}" '
            f'opacity="{opacity if ray.used else 0.7 * opacity:.2f}"{dashes}/>'
        )
    for x, y in chart.pixels(trail) if trail else ():
        yield f'<circle cx="{x:.1f}" cy="{y:.1f}" r="1.5" fill="{_DIM}"/>'
    for name, own in sorted(stations.items(), key=lambda item: -len(item[1])):  # tracks below
        yield _station(name, chart.pixels(own), labelled=len(stations) <= _MOST_LABELS)
    for x, y in chart.pixels(candidates) if candidates else ():
        yield f'<circle cx="{x:.1f}" cy="{y:.1f}" r="6" fill="none" stroke="{_INK}"/>'
        yield _text(x + 9, y - 7, "?")
    for number, (fix, colour) in enumerate(fixes, 1):
        ((x, y),) = chart.pixels(fix.position)
        outline = chart.points(fix.ellipse.outline(fix.position))
        yield f'<polygon points="{outline}" fill="{colour}" fill-opacity=".3" stroke="{colour}"/>'
        yield f'<circle cx="{x:.1f}" cy="{y:.1f}" r="4" fill="{colour}" stroke="{_INK}"/>'
        yield _text(x + 9, y - 7, str(number), 'style="font-weight:700"')
    yield from _legend(chart)


def _station(name: str, pixels: np.ndarray, *, labelled: bool) -> str:
    """A triangle at its last place, and dots at those before."""
    *earlier, (x, y) = pixels
    parts = [f'<circle cx="{u:.1f}" cy="{v:.1f}" r="1.5"/>' for u, v in earlier]
    parts.append(f'<path d="M{x:.1f} {y - 7:.1f}l6 11h-12z"/>')
    if labelled:
        label = name if len(name) <= _LONGEST_LABEL else "…" + name[1 - _LONGEST_LABEL :]
        room = 4 * len(label) + 6
        parts.append(_text(min(max(x, room), _SIDE - room), y + 21, label, 'text-anchor="middle"'))
    return f'<g fill="{_INK}"><title>{escape(name)}</title>{"".join(parts)}</g>'


def _legend(chart: _Chart) -> Iterator[str]:
    longest_m = 150 / chart.scale
    decade = 10.0 ** math.floor(math.log10(longest_m))
    bar_m = max(step * decade for step in (1, 2, 5) if step * decade <= longest_m * 1.001)
    yield f'<path d="M20 {_SIDE - 20}v5h{bar_m * chart.scale:.1f}v-5" fill="none" stroke="{_INK}"/>'
    yield _text(24, _SIDE - 23, f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m")
    yield f'<path d="M28 56v-22m-5 7l5-7l5 7" fill="none" stroke="{_INK}"/>'
    yield _text(28, 26, "N", 'text-anchor="middle"')
    key = "triangle: station · dashed: unused bearing"
    yield _text(_SIDE - 12, _SIDE - 15, key, 'class="dim" text-anchor="end"')


def _cards(findings: Sequence[Finding], colours: dict[int, str]) -> Iterator[str]:
    def title(finding: Finding) -> str:
        return f"{megahertz(finding)} MHz" if finding.frequency_hz else "frequency not given"

    fixes = ((fix, finding) for finding in findings for fix in finding.fixes)
    for number, (fix, finding) in enumerate(fixes, 1):
        yield _card(fix, f"{number}: {title(finding)}", colours[id(finding)])
    for finding in findings:
        if finding.reason:
            yield (
                f'<path d="M20 32h52" stroke="{colours[id(finding)]}" stroke-dasharray="4 5"/>'
                + _text(88, 28, title(finding))
                + _text(88, 46, verdict(finding), 'class="dim"')
            )


def _card(fix: Fix, title: str, colour: str) -> str:
    """The ellipse is drawn again here, as on the map it is often smaller than its mark."""
    ellipse, count = fix.ellipse, len(fix.stations)
    width = max(28 * ellipse.minor_m / ellipse.major_m, 0.5)
    support = f"{count} station{'s' * (count > 1)}, {fix.bearings} bearings"
    return (
        f'<ellipse rx="{width:.1f}" ry="28" fill="{colour}" fill-opacity=".3" stroke="{colour}" '
        f'transform="translate(46 38) rotate({ellipse.bearing_deg:.0f})"/>'
        + _text(88, 16, title, f'style="font-weight:600;fill:{colour}"')
        + _text(88, 34, "{:.5f}, {:.5f}".format(*fix.position))
        + _text(88, 52, f"±{length(ellipse.major_m)} by ±{length(ellipse.minor_m)}")
        + _text(88, 70, support, 'class="dim"')
    )
