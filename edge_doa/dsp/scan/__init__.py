"""Finds the signals in a wide band, and gives each its own covariance.

``spectrogram`` turns a frame into cells of time and frequency, and ``floor`` finds the noise under
them. ``search`` takes emissions out of the cells, the strongest first: ``timing`` says when one is
on, ``extent`` where it ends, and ``kinship`` whether it is only a piece of another. ``gather``
then sums each one's cells. All count in bins and rows, and know no hertz.
"""
