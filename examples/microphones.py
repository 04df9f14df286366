"""Two talkers in a simulated room, from samples in memory. It needs the audio extra."""

import simulated
import soundfile

from edge_doa import Estimator

ARRAY = "ula:6:5cm"

path = simulated.recording("room.wav", f"--array {ARRAY} --angles=-20,35 --frames 16")
sound, rate_hz = soundfile.read(path)
print("talkers:", Estimator(ARRAY, sample_rate_hz=rate_hz).estimate(sound).angles_deg.round(1))
