import pytest

from edge_doa.dsp.features.channels import silent


@pytest.mark.parametrize(
    ("powers", "expected"),
    [
        ([1.0, 0.0011, 1.0, 2.0], ()),
        ([1.0, 0.0009, 1.0, 2.0], (1,)),
        ([0.0, 5e-20, 0.0, 5e-20, 5e-20], (0, 2)),
        ([1.0, 1.0, 1e6, 1.0], ()),
        ([0.0, 0.0, 0.0], ()),
    ],
)
def test_a_channel_is_silent_30_db_below_the_median_one(powers, expected):
    assert silent(powers) == expected
