"""From the bearings of stations to the positions of transmitters.

    records, lines         one line or message to a checked record
    replay, live           files in the order of time; brokers and pipes as they arrive
    channels, store        which records share a frequency; a bounded sample of each station's
    sights, modes          what each station saw from each place, with wild bearings left out
    search                 where sights cross, and which crossings are ghosts
    fitting, chance        the position and its ellipse; whether luck would have done as well
    solver                 these steps for one frequency: fixes, or the reason for none
    text, geojson, picture the results

Positions are ``(latitude, longitude)`` on WGS 84, and bearings are clockwise from true north.
"""
