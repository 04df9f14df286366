"""Finds the signals in a wide band, and gives each its own covariance.

``spectrogram`` turns a frame into cells of time and frequency, ``upsets`` sets sparks and dropouts
aside, and ``floor`` finds the noise. ``search`` takes emissions out of the cells, the strongest
first: ``timing`` says when one is on, and ``extent`` where it ends. ``kinship`` joins the pieces of
one signal by their ``signature``, ``artefacts`` drops what is none, and ``gather`` sums each one's
cells. All count in bins and rows, and know no hertz.
"""
