"""A robot turns towards the loudest talker. Its ReSpeaker's 0° points ahead.

python turn_to_talker.py [audio:respeaker]
"""

import sys

import simulated

import edge_doa

ARRAY = "respeaker-usb"
TURN_TIME_S, NEAR_ENOUGH_DEG = 2.0, 10.0


def set_turn_rate(deg_per_s: float) -> None:
    """Drive your motors here, to the left if it is positive. It should return at once."""
    print(f"turn at {deg_per_s:+.0f} degrees a second")


source = sys.argv[1:] or simulated.recording("a.wav", f"--array {ARRAY} --angles 300 --frames 12")
try:
    for record in edge_doa.stream(source, array=ARRAY, track=True):
        speaking = [track for track in record["tracks"] if not track["coasting"]]
        loudest = max(speaking, key=lambda track: track["power_db"], default=None)
        left_deg = (loudest["angle_deg"] + 180) % 360 - 180 if loudest else 0.0
        set_turn_rate(left_deg / TURN_TIME_S if abs(left_deg) > NEAR_ENOUGH_DEG else 0.0)
finally:
    set_turn_rate(0.0)
