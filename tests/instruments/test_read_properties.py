"""What must hold for every sweep and every file."""

import pickle
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sweep_dialects import DIALECTS

from friis import InputError, read_sweep
from friis.data.declarations import Declarations
from friis.instruments.reading import parse_sweep

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
DECLARED = [
    Declarations(),
    Declarations(parameter="S21"),
    Declarations(format="ri", frequency_unit="GHz"),
    Declarations(columns=("frequency", "db", "skip"), frequency_unit="Hz"),
]


def made_up_sweep(seed, points):
    random = np.random.default_rng(seed)
    frequency_hz = np.cumsum(random.integers(1, 10**6, points)) * 1e4
    return frequency_hz, 10 ** (random.uniform(-130, 20, points) / 20) * np.exp(1j * random.uniform(-3, 3, points))


@pytest.mark.parametrize("name", DIALECTS)
@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(2, 30), st.sampled_from(ENCODINGS), st.sampled_from(["\n", "\r\n", "\r"]))
def test_a_sweep_reads_back_the_same_in_every_dialect(name, seed, points, encoding, line_end):
    frequency_hz, s21 = made_up_sweep(seed, points)
    sweep = parse_sweep(DIALECTS[name](frequency_hz, s21).replace("\n", line_end).encode(encoding), name)
    np.testing.assert_allclose(sweep.frequency_hz, frequency_hz, rtol=1e-11)
    np.testing.assert_allclose(sweep.s21, s21, rtol=1e-8)
    np.testing.assert_allclose(sweep.s21_db, 20 * np.log10(abs(s21)), atol=1e-8)
    assert sweep.warnings == ()


@pytest.mark.parametrize("name", DIALECTS)
@pytest.mark.parametrize(("points", "encoding"), [(3, "utf-16"), (12, "utf-8")])
def test_a_file_cut_at_any_byte_gives_no_wrong_s21_without_a_warning(name, points, encoding):
    frequency_hz, s21 = made_up_sweep(points, points)
    data, read = DIALECTS[name](frequency_hz, s21).encode(encoding), 0
    for size in range(len(data) + 1):
        with suppress(InputError):
            sweep = parse_sweep(data[:size], name)
            read += 1
            if not sweep.warnings:
                at = abs(frequency_hz - sweep.frequency_hz[:, None]).argmin(axis=1)
                assert np.allclose(sweep.frequency_hz, frequency_hz[at], rtol=1e-11, atol=0), size
                assert np.allclose(sweep.s21_db, 20 * np.log10(abs(s21[at])), rtol=0, atol=1e-8), size
                assert sweep.s21 is None or np.allclose(sweep.s21, s21[at], rtol=1e-8, atol=0), size
    assert read


def assert_sweep_or_input_error(data, name, declared):
    try:
        sweep = parse_sweep(data, name, declared)
    except InputError as error:
        assert str(error).startswith(name)
    else:
        assert np.isfinite(sweep.frequency_hz).all() and (np.diff(sweep.frequency_hz) > 0).all()
        assert sweep.s21_db.shape == sweep.frequency_hz.shape
        assert np.isfinite(sweep.s21_db).any() and not np.isinf(sweep.s21_db).any()


@given(st.binary(max_size=300), st.sampled_from(list(DIALECTS)), st.sampled_from(DECLARED))
def test_arbitrary_bytes_give_a_sweep_or_an_input_error(data, name, declared):
    assert_sweep_or_input_error(data, name, declared)


DEBRIS = [b"", b"\n", b" ", b",", b";", b'"', b"!", b"#", b"[", b"-", b"e", b"0", b"nan", b"1e999", b"\xb2", b"END\n"]


@pytest.mark.parametrize("name", DIALECTS)
def test_a_damaged_file_gives_a_sweep_or_an_input_error(name):
    random, whole = np.random.default_rng(1), DIALECTS[name](*made_up_sweep(1, 3)).encode()
    for _ in range(200):
        data = whole
        for at in random.integers(0, len(whole), random.integers(1, 4)):
            data = data[:at] + DEBRIS[random.integers(len(DEBRIS))] + data[at + random.choice([0, 1, 5, 40]) :]
        assert_sweep_or_input_error(data, name, DECLARED[random.integers(len(DECLARED))])


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_pickle_named_s2p_is_refused_and_not_run(tmp_path, protocol):
    marker = tmp_path / "ran"

    class Payload:
        def __reduce__(self):
            return marker.touch, ()

    (tmp_path / "1m.s2p").write_bytes(pickle.dumps(Payload(), protocol))
    with pytest.raises(InputError, match=r"1m\.s2p"):
        read_sweep(tmp_path / "1m.s2p")
    assert not marker.exists()
