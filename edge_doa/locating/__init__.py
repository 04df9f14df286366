"""From the bearings of stations to the positions of transmitters.

    records, lines, feeds  lines and messages to checked records
    replay, live           files in the order of time; brokers and pipes as they arrive
    channels, store        which records share a frequency; a bounded sample of each station's
    lines, modes          what each station saw from each place, with wild bearings left out
    search                 where lines cross, and which crossings are ghosts
    fitting, chance        the position and its ellipse; whether luck would have done as well
    solver, locator        these steps for each frequency: fixes, or the reason for none
    text, geojson, picture the results, the last two with ``scenery``

Positions are ``(latitude, longitude)`` on WGS 84, and bearings are clockwise from true north.
"""
