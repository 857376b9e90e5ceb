import struct
from datetime import timedelta

import numpy as np
import pytest

from floodglint.common.errors import BadFileError, SettingsError
from floodglint.services.research.rawif.formats.capture import ANTENNAS, open_capture
from tests.support.captures import IF_HZ, RATE_HZ, START, noise, write_capture


def header(form=2, second=483_407, rate_hz=RATE_HZ):
    return b"DRT0" + struct.pack(">HIBI", 1963, second, form, rate_hz) + bytes(20)


def pulses(*pairs):
    return b"".join(struct.pack(">d10I", second, *[sample] * 10) for second, sample in pairs)


def read(path, antenna, first, count):
    return open_capture(path).recording(antenna, IF_HZ).read(first, count)


def test_bytes_are_decoded_as_the_format_says(tmp_path):
    path = tmp_path / "a.bin"
    path.write_bytes(header() + bytes([0b00011011, 0b11111111, 0b10000001, 0b01010101, 1, 2]))
    capture = open_capture(path)
    assert (capture.start, capture.rate_hz, capture.length) == (START, RATE_HZ, 8)
    assert read(path, "zenith", -1, 10).tolist() == [0, -1, -3, 1, 3, -3, -3, -3, -3, 0]
    assert read(path, "starboard", 0, 4).tolist() == [3, 3, 3, 3]
    assert read(path, "port", 0, 4).tolist() == [1, -1, -1, -3]


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_any_piece_of_any_channel_is_read(tmp_path, channels):
    samples = noise(channels, 1_200_000)
    capture = open_capture(write_capture(tmp_path / "a.bin", samples))
    random = np.random.default_rng(0)
    for antenna, own in zip(ANTENNAS, samples, strict=False):
        recording, padded = capture.recording(antenna, IF_HZ), np.pad(own, 2_000_000)
        for first, count in random.integers((-900_000, 1), (1_500_000, 700_000), (12, 2)).tolist():
            assert np.array_equal(recording.read(first, count), padded[first + 2_000_000 :][:count])


@pytest.mark.parametrize(("zeros", "masked"), [(2047, 0), (2048, 2048), (5000, 5000)])
@pytest.mark.parametrize("at", [0, 9001, 3 * 2**17 - 1000])
def test_lost_packets_are_masked_wherever_they_lie(tmp_path, zeros, masked, at):
    body = bytearray(b"\xff" * 600_000)
    body[at : at + zeros] = bytes(zeros)
    (path := tmp_path / "a.bin").write_bytes(header() + body)
    recordings = [open_capture(path).recording(antenna, IF_HZ) for antenna in ANTENNAS]
    pieces = [each.read(first, 1000) for each in recordings for first in range(0, 800_000, 1000)]
    assert np.sum(np.array(pieces) == 0) == 4 * masked
    assert np.sum(np.array(pieces) == -1) == 4 * (zeros - masked)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "cut short within its header"),
        (header()[:20], "cut short within its header"),
        (b"\x89HDF" + bytes(99), "not a CYGNSS raw IF file"),
        (header(form=4) + bytes(99), "I/Q"),
        (header(form=9), "damaged header"),
        (header(rate_hz=0), "damaged header"),
        (b"\xf7" + header(), "metadata; give the file that ends in _data.bin"),
    ],
)
def test_a_file_that_is_no_capture_is_refused(tmp_path, content, words):
    (path := tmp_path / "a.bin").write_bytes(content)
    with pytest.raises(BadFileError, match=words):
        open_capture(path)


def test_a_missing_file_channel_or_frequency_is_named(tmp_path):
    with pytest.raises(BadFileError, match="No such file"):
        open_capture(tmp_path / "a.bin")
    with pytest.raises(BadFileError, match="not a regular file"):
        open_capture(tmp_path)
    capture = open_capture(write_capture(tmp_path / "a.bin", noise(2, 40)))
    with pytest.raises(BadFileError, match="no port channel, only zenith and starboard"):
        capture.recording("port", IF_HZ)
    with pytest.raises(SettingsError, match="--if-hz 9000000"):
        capture.recording("zenith", 9e6)


def with_metadata(folder, metadata):
    (folder / "x_meta.bin").write_bytes(metadata)
    (folder / "x_data.bin").write_bytes(header() + bytes(30))
    return open_capture(folder / "x_data.bin")


def test_metadata_gives_the_spacecraft_the_exact_start_and_the_length(tmp_path):
    records = pulses(*((483_408 + n, RATE_HZ * n + RATE_HZ // 4) for n in range(10)))
    capture = with_metadata(tmp_path, b"\x2b" + header() + records + b"cut")
    assert (capture.spacecraft, capture.is_timed_by_pps) == (3, True)
    assert capture.start == START + timedelta(seconds=0.75)
    assert capture.shortfall == "is cut short: it holds 0.00 s of 9 s"


@pytest.mark.parametrize(
    "records",
    [b"", pulses((483_408, 5), (483_409, 9)), pulses((9, 5)), pulses((float("nan"), 5))],
)
def test_pulses_that_make_no_sense_leave_the_time_of_the_header(tmp_path, records):
    capture = with_metadata(tmp_path, b"\xff" + header() + records)
    assert (capture.start, capture.is_timed_by_pps, capture.spacecraft) == (START, False, None)


def test_the_metadata_of_another_capture_is_refused(tmp_path):
    with pytest.raises(BadFileError, match=r"x_meta\.bin: belongs to another capture"):
        with_metadata(tmp_path, b"\xf7" + header(second=7))


@pytest.mark.parametrize(
    ("times", "is_cut"), [("s20170825_235930_e20170826_000030", True), ("20170825_141629", False)]
)
def test_the_name_tells_the_spacecraft_and_may_tell_of_a_cut(tmp_path, times, is_cut):
    capture = open_capture(write_capture(tmp_path / f"cyg06_raw_if_{times}_data.bin", noise(3, 40)))
    assert (capture.spacecraft, bool(capture.shortfall)) == (6, is_cut)
