"""The loop."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import closing

from ..errors import InputError, notice
from ..formats.block import Block
from ..frames.reading import read_frames
from ..system.signals import deferred_stop
from .frame_queue import Arrivals, FrameQueue, Previewer, read_ahead, unqueued
from .pose import PoseSource
from .report import Band, Progress, Report
from .self_calibration import SelfCalibration
from .settings import Settings
from .sink import Sink
from .station import Splitter, Station, whole_frame


def arrivals(
    settings: Settings,
    most: int | None,
    *,
    keep_tail: bool = False,
    per_second: float | None = None,
    bearings: bool = False,
    preview: Previewer | None = None,
) -> Arrivals:
    """Frames until the source ends, ``most`` have come, or SIGINT or SIGTERM asks to stop."""
    frames = read_frames(settings, keep_tail=keep_tail, bearings=bearings)
    count, start = 0, time.monotonic()
    if settings.live:
        timed = FrameQueue(frames, settings.read_options.counters).arrivals()
    else:
        timed = unqueued(read_ahead(frames, most, preview) if settings.stored else frames)
    with deferred_stop() as stop, closing(timed):
        for arrival in timed:
            yield arrival
            count += arrival is not None
            while (
                per_second
                and not stop.is_set()
                and (early := start + count / per_second - time.monotonic()) > 0
            ):
                time.sleep(min(early, 0.1))
            if stop.is_set() or count == most:
                break
        yield None  # for a last flush, while a signal can still free it from a stalled reader


def run(
    settings: Settings,
    sinks: Sequence[Sink],
    *,
    frames: int | None = None,
    summary: bool = False,
    keep_tail: bool = False,
    per_second: float | None = None,
    record: Callable[[Block], None] | None = None,
    split: Splitter = whole_frame,
) -> Progress:
    learning = None
    if settings.self_calibration and not summary and SelfCalibration.serves(settings):
        learning = SelfCalibration(settings)
    station = Station(settings, summary=summary, split=split, learning=learning)
    progress = Progress(settings.read_options.counters, learning)
    endless = settings.live or settings.source == ("-",)
    left_out = False  # the frame before this one

    def publish(reports: list[Report], band: Band | None = None) -> None:
        if band:
            for sink in sinks:
                sink.begin(band)
        for report in reports:
            for sink in sinks:
                sink.write(report)

    timed = arrivals(
        settings,
        frames,
        keep_tail=summary or keep_tail,
        per_second=per_second,
        bearings=record is None,
        preview=station.preview,
    )
    with closing(PoseSource(settings, summary=summary)) as poses, closing(timed):
        for arrival in timed:
            if arrival:
                started = time.monotonic()
                pose = poses.at(arrival.frame)
                try:
                    reports = station.process(arrival.frame, settings.sources, pose)
                except InputError as error:
                    # A station that has been running outlives a frame that it cannot use.
                    if summary or not (endless and progress.counters.frames):
                        raise
                    notice(f"a frame is left out: {error}")
                    progress.counters.lost += 1
                    arrival, left_out = None, True
            if arrival:
                if record:
                    record(arrival.frame.after_gap() if left_out else arrival.frame)
                left_out = False
                if not summary:
                    publish(reports, station.band)
                progress.add(arrived=arrival.monotonic_s, started=started)
            for sink in sinks:
                if not arrival:
                    sink.flush()
                sink.tick(progress)
            station.between_frames()
    publish(station.finish())
    if settings.scan and progress.counters.frames and not station.signals:
        notice("the scan found no signal; check the antennas, the gain and the frequency")
    return progress
