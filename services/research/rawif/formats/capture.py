"""A CYGNSS raw IF capture: its data file, read a piece at a time, and its metadata file."""

import re
import stat
import struct
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from floodglint.common.errors import BadFileError, SettingsError
from floodglint.services.research.rawif.science.signal import Recording, Singles

ANTENNAS: Final = ("zenith", "starboard", "port")

_HEADER: Final = struct.Struct(">4sHIBI20x")
_MAGIC: Final = b"DRT0"
_IQ_FORMAT: Final = 4
_RATES_HZ: Final = 2_046_000, 100_000_000  # From two samples a chip to far beyond any front end.
_PACKET_BYTES: Final = 2048
_SPACECRAFT: Final = bytes.fromhex("F7 F9 2B 2C 2F 36 37 49")
_PPS_RECORD: Final = np.dtype([("second", ">f8"), ("samples", ">u4", 10)])
_MAX_METADATA_BYTES: Final = 2**20

_WEEK_S: Final = 604_800
# GPS time has run 18 s ahead of UTC since January 2017, before the first capture.
_GPS_EPOCH: Final = datetime(1980, 1, 6, tzinfo=UTC) - timedelta(seconds=18)
_PPS_SCATTER_S: Final = 0.01
_ROUNDING_S: Final = 2.0  # Headers and names hold whole seconds.

_LEVELS: Final = np.array([-1, -3, 1, 3], np.float32)
_SAMPLES_OF_BYTE: Final = _LEVELS[np.arange(256)[:, np.newaxis] >> np.array([6, 4, 2, 0]) & 3]
_BUFFER_BYTES: Final = 2**17  # Of one channel: 33 ms.


class _Header(NamedTuple):
    week: int
    second: int
    channels: int
    rate_hz: int


@dataclass(frozen=True)
class Capture:
    path: Path
    rate_hz: int
    channels: int
    length: int
    """Samples in each channel."""
    start: datetime
    is_timed_by_pps: bool
    """Otherwise `start` is the header's whole second."""
    spacecraft: int | None
    promised_s: float
    """The length by the file's name or its metadata, or 0."""

    @property
    def seconds(self) -> float:
        return self.length / self.rate_hz

    @property
    def shortfall(self) -> str | None:
        """Words for a file that ends well before it should."""
        if self.seconds >= self.promised_s - _ROUNDING_S:
            return None
        return f"is cut short: it holds {self.seconds:.2f} s of {self.promised_s:.0f} s"

    def recording(self, antenna: str, if_hz: float) -> Recording:
        if (channel := ANTENNAS.index(antenna)) >= self.channels:
            held = " and ".join(ANTENNAS[: self.channels])
            raise BadFileError(self.path, f"has no {antenna} channel, only {held}")
        if not 0 < if_hz < self.rate_hz / 2:
            raise SettingsError(
                f"--if-hz {if_hz:.0f} is not between 0 and half of the sample rate of "
                f"{self.path}, {self.rate_hz} Hz"
            )
        return Recording(_Channel(self, channel).read, self.length, self.rate_hz, if_hz)


def open_capture(path: Path) -> Capture:
    """Read the header of a data file, and the metadata file if one lies beside it."""
    head = _first_bytes(path, _HEADER.size)
    if head[1:5] == _MAGIC:
        raise BadFileError(path, "is a capture's metadata; give the file that ends in _data.bin")
    header = _parse_header(path, head)
    named = re.search(r"cyg0([1-8])", path.name, re.IGNORECASE)
    spacecraft = int(named[1]) if named else None
    promised_s, late_s = _seconds_in_name(path.name), None

    beside = path.with_name(re.sub(r"_data(?!.*_data)", "_meta", path.name))
    if beside != path and beside.exists():
        number, pulses = _read_metadata(beside, header)
        spacecraft = number or spacecraft
        if (late_s := _late_by_pps_s(pulses, header)) is not None:
            promised_s = max(promised_s, int(pulses["samples"][:, 0].max()) / header.rate_hz)
    return Capture(
        path=path,
        rate_hz=header.rate_hz,
        channels=header.channels,
        length=(path.stat().st_size - _HEADER.size) // header.channels * 4,
        start=_GPS_EPOCH + timedelta(weeks=header.week, seconds=header.second + (late_s or 0)),
        is_timed_by_pps=late_s is not None,
        spacecraft=spacecraft,
        promised_s=promised_s,
    )


def _first_bytes(path: Path, count: int) -> bytes:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise BadFileError(path, "is not a regular file; give a capture's _data.bin")
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise BadFileError(path, f"cannot be read: {error.strerror}") from None


def _parse_header(path: Path, head: bytes) -> _Header:
    if not _MAGIC.startswith(head[:4]):
        raise BadFileError(path, "is not a CYGNSS raw IF file: it lacks the DRT0 header")
    if len(head) < _HEADER.size:
        raise BadFileError(path, "is cut short within its header; fetch it again")
    _, week, second, form, rate_hz = _HEADER.unpack_from(head)
    if form == _IQ_FORMAT:
        raise BadFileError(path, "holds I/Q samples (format 4); only formats 0 to 3 can be read")
    if form > _IQ_FORMAT or second > _WEEK_S or not _RATES_HZ[0] <= rate_hz <= _RATES_HZ[1]:
        raise BadFileError(
            path,
            f"has a damaged header (format {form}, second of week {second}, rate {rate_hz} Hz); "
            "fetch it again",
        )
    return _Header(week, second, form + 1, rate_hz)


def _read_metadata(path: Path, expected: _Header) -> tuple[int | None, NDArray[np.void]]:
    content = _first_bytes(path, _MAX_METADATA_BYTES)
    if _parse_header(path, content[1:]) != expected:
        raise BadFileError(path, "belongs to another capture; fetch it again, or move it away")
    records = content[1 + _HEADER.size :]
    pulses = np.frombuffer(records, _PPS_RECORD, len(records) // _PPS_RECORD.itemsize)
    return _SPACECRAFT.find(content[0]) + 1 or None, pulses


def _late_by_pps_s(pulses: NDArray[np.void], header: _Header) -> float | None:
    """How long after the header's second the first sample was taken, if most pulses agree."""
    pulses = pulses[np.isfinite(pulses["second"]) & (pulses["samples"][:, 0] > 0)]
    if not len(pulses):
        return None
    late_s = pulses["second"] - header.second - pulses["samples"][:, 0] / header.rate_hz
    late_s = (late_s + _WEEK_S / 2) % _WEEK_S - _WEEK_S / 2
    middle = float(np.median(late_s))
    agree = np.mean(np.abs(late_s - middle) < _PPS_SCATTER_S) > 0.5
    return middle if agree and abs(middle) < _ROUNDING_S else None


def _seconds_in_name(name: str) -> float:
    if match := re.search(r"s(\d{8})_(\d{6})_e(\d{8})_(\d{6})", name):
        with suppress(ValueError):
            start, end = (datetime.fromisoformat(f"{match[i]}T{match[i + 1]}") for i in (1, 3))
            return (end - start).total_seconds()
    return 0.0


class _Channel:
    """One antenna's samples. It keeps the piece that it decoded last."""

    def __init__(self, capture: Capture, channel: int) -> None:
        self._capture, self._channel = capture, channel
        self._first, self._samples = 0, np.empty(0, np.float32)

    def read(self, first: int, count: int) -> Singles:
        if first < self._first or first + count > self._first + len(self._samples):
            # A little earlier too, since a reader steps back to overlap its last piece.
            first_byte = first // 4 - _PACKET_BYTES
            size = max(count // 4 + 2, _BUFFER_BYTES) + _PACKET_BYTES
            self._first, self._samples = first_byte * 4, self._decode(first_byte, size)
        return self._samples[first - self._first :][:count]

    def _decode(self, first_byte: int, size: int) -> Singles:
        capture = self._capture
        # With a margin, to know a lost packet that only reaches into the piece.
        begin = max(first_byte - _PACKET_BYTES, 0)
        end = max(min(first_byte + size + _PACKET_BYTES, capture.length // 4), begin)
        wanted = (end - begin) * capture.channels
        offset = _HEADER.size + begin * capture.channels
        stored = np.fromfile(capture.path, np.uint8, wanted, offset=offset)
        if len(stored) < wanted:
            raise BadFileError(capture.path, "became shorter while it was being read")

        own = slice(self._channel, None, capture.channels)
        quads = _SAMPLES_OF_BYTE.take(stored[own], axis=0)
        if (lost := _lost(stored)) is not None:
            quads[lost[own]] = 0
        before = max(begin - first_byte, 0)
        quads = quads[max(first_byte - begin, 0) :][: max(size - before, 0)]
        if len(quads) < size:
            before = min(before, size)
            quads = np.pad(quads, ((before, size - before - len(quads)), (0, 0)))
        samples: Singles = quads.ravel()
        samples.flags.writeable = False
        return samples


def _lost(stored: NDArray[np.uint8]) -> NDArray[np.bool_] | None:
    """Which bytes lie in a run of zeros as long as a packet, if any can."""
    if stored[: len(stored) // 8 * 8].view(np.uint64).all():
        return None
    edges = np.flatnonzero(np.diff(stored == 0, prepend=False, append=False)).reshape(-1, 2)
    lost = np.zeros(len(stored), bool)
    for start, stop in edges[edges[:, 1] - edges[:, 0] >= _PACKET_BYTES]:
        lost[start:stop] = True
    return lost
