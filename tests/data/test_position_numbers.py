"""Which sweeps are repeats of one position, and their means."""

import numpy as np
import pytest
import xarray as xr

from friis.data.fits import Samples
from friis.data.labels import label_coordinates, position_numbers


def positions(distance_m, name, texts):
    labels = label_coordinates([{name: text} for text in texts])
    return position_numbers(xr.Dataset(coords={"distance": distance_m, **labels})).tolist()


def test_a_position_is_a_distance_with_its_labels():
    assert positions([2, 0.35, 35 * 0.01, 0.35, 2], "room", ["a", "a", "a", "b", "a"]) == [0, 1, 1, 2, 0]


@pytest.mark.parametrize(
    ("name", "texts"),
    [("run", ["1", "2"]), ("series", ["a", "b"]), ("folder", ["", "Run 2"]), ("folder", ["scen3_pt1", "scen3_pt137"])],
)
def test_a_counter_makes_no_positions(name, texts):
    assert positions([1.0, 1.0], name, texts) == [0, 0]


def test_repeats_are_averaged_at_each_frequency_with_any_further_column():
    samples = Samples(
        distance_m=np.array([1.0, 1, 2, 1, 1]),
        frequency_hz=np.array([1e9, 2e9, 1e9, 1e9, 2e9]),
        path_loss_db=np.array([30.0, 36, 40, 32, 37]),
        clusters=np.array([0, 0, 1, 0, 0]),
    )
    means = samples.position_means()
    assert means.path_loss_db.tolist() == [31, 36.5, 40]
    assert means.clusters.tolist() == [0, 0, 1]
    assert samples.mean_of_repeats(np.arange(10.0).reshape(5, 2)).tolist() == [[3, 4], [5, 6], [4, 5]]
