"""The writer of netCDF files, against xarray's own."""

import netCDF4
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


def test_text_attributes_are_stored_as_characters_which_octave_reads(tmp_path):
    """netCDF4 does not tell an attribute's type. But without dimensions, only NC_STRING needs HDF5's global heap."""
    texts = xr.Dataset({"level": ((), 1.0, {"units": "°"})}, attrs={"title": "廊下 at 23 ± 1 °C", "empty": ""})
    texts.to_netcdf(path := tmp_path / "texts.nc")
    assert b"GCOL" in path.read_bytes()

    path.write_bytes(encode_netcdf({"/": texts, "part": texts}))
    assert b"GCOL" not in path.read_bytes()
    xr.testing.assert_identical(xr.load_dataset(path, group="part"), texts)


def test_text_variables_are_stored_as_characters_too(tmp_path):
    names = ["廊下_50cm.s2p", "", "Büro"]
    texts = xr.Dataset({"blank": ("file", ["", "", ""])}, {"file": names})
    (path := tmp_path / "texts.nc").write_bytes(encode_netcdf({"/": texts}))
    with netCDF4.Dataset(path) as file:
        assert file["file"].dtype == file["blank"].dtype == np.dtype("S1")
        assert file["file"][:].tolist() == names
    xr.testing.assert_identical(xr.load_dataset(path), texts)


@pytest.mark.parametrize("checksums", [False, True])
def test_an_axis_has_no_fill_value(checksums):
    read = decode_netcdf(encode_netcdf({"/": ODD[["level"]]}, checksums=checksums))["/"]
    assert ("_FillValue" in read.x.encoding, read.level.encoding["fletcher32"]) == (False, checksums)
