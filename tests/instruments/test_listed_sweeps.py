"""A list of paths or networks is read as a folder with the same names is."""

import numpy as np
import pytest
import skrf
import xarray as xr
from campaigns import DBAND_HZ, link, write_s2p

import friis

FEW_HZ = DBAND_HZ[:11]


def write(folder, names):
    for place, name in enumerate(names, start=1):
        write_s2p(folder / name, FEW_HZ, link(FEW_HZ, place / 2))
    return [folder / name for name in names]


def network(name):
    s = np.multiply.outer(link(FEW_HZ, 1), [[0, 1], [0.1, 0]])  # S21 is 20 dB under S12
    return skrf.Network(frequency=skrf.Frequency.from_f(FEW_HZ, unit="Hz"), s=s, name=name)


@pytest.mark.parametrize(
    ("names", "keywords", "distances_m"),
    [
        (["los_35.56cm.s2p", "los_1.5m.s2p", "los_2p5m.s2p"], {}, [0.3556, 1.5, 2.5]),
        (["h1m_50cm.s2p", "h1m_70cm.s2p", "h1m_90cm.s2p"], {"exclude": "*70cm.s2p"}, [0.5, 0.9]),
        (["d50.s2p", "d100.5.s2p"], {"distance_unit": "cm"}, [0.5, 1.005]),
        (["VV_1m.s2p", "VH_1m.s2p", "VV_2m.s2p"], {"pattern": "{pol}_{distance}.s2p"}, [1, 1, 2]),
        (["a.s2p", "b.s2p"], {"distance": "2 m"}, [2, 2]),
    ],
)
@pytest.mark.parametrize("as_item", [str, skrf.Network])
def test_a_list_gives_what_its_folder_gives(tmp_path, names, keywords, distances_m, as_item):
    listed = friis.open_sweeps([as_item(path) for path in write(tmp_path, names)], **keywords)
    assert listed.distance.values.tolist() == distances_m
    xr.testing.assert_equal(listed, friis.open_sweeps(tmp_path, **keywords))


def test_folders_above_the_paths_give_labels_and_only_the_listed_files_count(tmp_path):
    write(tmp_path / "rail_3m", ["los/1m.s2p", "los/2m.s2p", "nlos/1m.s2p", "nlos/2m.s2p", "los/old_4m.s2p"])
    result = friis.process(tmp_path.glob("*/*/?m.s2p"), gain=20)
    assert result.name == "rail_3m"
    assert result.dataset.distance.values.tolist() == [1, 1, 2, 2]
    assert result.dataset.condition.values.tolist() == ["LOS", "NLOS", "LOS", "NLOS"]


def test_a_manifest_or_a_table_of_positions_beside_the_files_is_not_passed_over_in_silence(tmp_path):
    paths = write(tmp_path, ["1m.s2p", "2m.s2p"])
    (tmp_path / "positions.csv").write_text("file,distance (m)\n1m.s2p,1.02\n2m.s2p,2.02\n", encoding="utf-8")
    (tmp_path / "campaign.toml").touch()
    sweeps = friis.open_sweeps([*paths, paths[0]])
    assert sweeps.distance.values.tolist() == [1, 2]
    assert "campaign.toml, positions.csv: not used" in sweeps.warnings

    with_table = friis.open_sweeps(paths, settings={"positions": "positions.csv"})
    assert with_table.distance.values.tolist() == [1.02, 2.02]
    assert "positions.csv" not in with_table.warnings


def test_networks_take_the_declared_link_and_those_of_one_name_are_repeats_with_a_warning(tmp_path):
    items = [network("1.5m"), network("1.5m"), network("2m.s2p"), *write(tmp_path, ["2m.s2p"])]
    sweeps = friis.open_sweeps(items)
    assert sweeps.distance.values.tolist() == [1.5, 1.5, 2, 2]
    assert "1.5m: several networks have this name" in sweeps.warnings
    reverse = friis.open_sweeps(items, settings={"read.parameter": "S12"})
    assert (reverse.s21_db - sweeps.s21_db).values[0] == pytest.approx(20)


@pytest.mark.parametrize(
    ("items", "words"),
    [
        ([], "The list of sweeps is empty"),
        ([network(None)], "item 0: has no name"),
        ([network("1m"), friis.Sweep(FEW_HZ, -FEW_HZ / 1e10)], "item 1: has no name"),
        ([network("1m"), network("thru")], "thru.s2p: has no distance"),
        ([network("50"), network("70")], "the distance has no unit"),
        ([3.0], "a float is not a sweep"),
        (["."], "is not a file"),
    ],
)
def test_a_list_that_does_not_give_each_distance_is_refused(items, words):
    with pytest.raises(friis.InputError, match=words):
        friis.open_sweeps(items)
