"""Prints the bearings from a serial port.

python follow_a_port.py [serial:/dev/ttyACM0]
"""

import sys

import simulated

import edge_doa

ARRAY = "ula:8:0.5wl"

source = sys.argv[1:] or simulated.serial_device(f"--array {ARRAY} --angles=-20,35")
for record in edge_doa.stream(source, array=ARRAY, frames=5):
    print("frame", record["frame"], record["angles_deg"])
