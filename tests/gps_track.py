"""Places along a track, and gpsd's reports of them."""

import json
import math
from datetime import datetime, timezone

HOME = (52.52, 13.4)
DATE_S = 1_750_000_000  # of the tracks that are not played in real time
METRES = 111_195.0  # in a degree of latitude


def away(north_m, east_m, home=HOME):
    east_deg = east_m / METRES / math.cos(math.radians(home[0]))
    return home[0] + north_m / METRES, (home[1] + east_deg + 180) % 360 - 180


def tpv(stated_s, position=HOME, **more):
    stated = datetime.fromtimestamp(stated_s, timezone.utc).isoformat(timespec="milliseconds")
    report = {"class": "TPV", "device": "/dev/ttyACM0", "mode": 3, "time": stated[:-6] + "Z"}
    report |= {"lat": position[0], "lon": position[1], "speed": 10.0, "track": 0.0, **more}
    return json.dumps({key: value for key, value in report.items() if value is not None}).encode()
