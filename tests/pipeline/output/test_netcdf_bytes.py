"""The writer of netCDF files, against xarray's own."""

import numpy as np
import pytest
import xarray as xr
from campaigns import DBAND_HZ, link, write_campaign, write_s2p

import friis
from friis.instruments.netcdf import decode_group, decode_netcdf
from friis.pipeline.output.netcdf import campaign_file_groups
from friis.pipeline.output.netcdf_bytes import encode_netcdf
from friis.pipeline.results import outcome_of

ODD = xr.Dataset(
    {
        "level": (("x", "y"), np.array([[1.5, np.nan], [np.inf, -2]], dtype=np.float32), {"units": "dB"}),
        "flag": ("x", [True, False]),
        "count": ("y", np.array([-1, 2], dtype=np.int32)),
        "scalar": 3.0,
        "nothing": ("empty", np.zeros(0)),
    },
    coords={"x": [0.1, 0.2], "name": ("x", ["Büro 1", ""]), "lonely": ("z", [1, 2, 3])},
    attrs={"title": "Größe", "format": 1, "limits": np.array([1.0, 2.0])},
)


def assert_reads_back_as_from_xarray(groups, folder):
    data = encode_netcdf(groups)
    for number, (name, dataset) in enumerate(groups.items()):
        dataset.to_netcdf(path := folder / f"{number}.nc")
        expected = xr.load_dataset(path, decode_timedelta=False)
        read = decode_group(data, name)
        xr.testing.assert_identical(read, expected)
        assert dict(read.dtypes) == dict(expected.dtypes)


def test_odd_variables_and_coordinates_read_back(tmp_path):
    assert_reads_back_as_from_xarray({"/": ODD, "part": ODD.isel(x=[1]).rename(x="w")}, tmp_path)


def test_every_group_of_a_campaign_reads_back(tmp_path):
    folder = write_campaign(tmp_path / "link", frequency_hz=DBAND_HZ[::4])
    write_s2p(folder / "nlos_50cm.s2p", DBAND_HZ[::8], link(DBAND_HZ[::8], 0.5, 20))
    assert_reads_back_as_from_xarray(campaign_file_groups(outcome_of(friis.process(folder))), tmp_path)


@pytest.mark.parametrize("checksums", [False, True])
def test_an_axis_has_no_fill_value(checksums):
    read = decode_netcdf(encode_netcdf({"/": ODD[["level"]]}, checksums=checksums))["/"]
    assert ("_FillValue" in read.x.encoding, read.level.encoding["fletcher32"]) == (False, checksums)
