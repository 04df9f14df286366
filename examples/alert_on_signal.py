"""Gives an alert when a signal appears in a KrakenSDR's band for the first time.

python alert_on_signal.py [kraken:localhost]
"""

import sys

import simulated

import edge_doa

ARRAY = "kraken:20cm"
BAND = "--frequency 433MHz --emitter=-400kHz,25kHz,70 --emitter 920kHz,12kHz,200,20,0.2"

source = sys.argv[1:] or simulated.recording("a.sigmf-meta", f"--array {ARRAY} {BAND}")
known = set()
for record in edge_doa.stream(source, array=ARRAY, scan=True):
    if record["signal"] not in known:
        known.add(record["signal"])
        direct_deg = record["angles_deg"][record["powers_db"].index(max(record["powers_db"]))]
        print(
            f"new signal at {record['frequency_hz'] / 1e6:.3f} MHz, from {direct_deg:.0f} degrees"
        )
