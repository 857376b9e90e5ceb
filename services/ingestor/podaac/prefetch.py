"""Fetching chosen rows of an HDF5 file's variables in few round trips.

HDF5 finds a chunk by reading one node of an index after another. So every question is put to what
has come so far, all that they lacked is fetched together, and they are put again. That takes as
many rounds as the longest single question needs. And nobody waits for the network inside h5py,
whose lock is one for the whole process.
"""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Final, NamedTuple, TypeVar

import h5py
import numpy as np

from floodglint.common.formats.readers.netcdf import stored_in
from floodglint.common.formats.readers.source import UnusableError
from floodglint.common.formats.readers.variables import Variable
from floodglint.common.science.sampling.orbit import Float64s
from floodglint.common.science.sampling.reach import Rows
from floodglint.services.ingestor.podaac.spans import Span, joined, length_of, read_ahead
from floodglint.services.ingestor.podaac.stream import HEADER_READ_AHEAD_BYTES, GapFinder
from floodglint.services.ingestor.podaac.transfer import Transfer

Answer = TypeVar("Answer")

WHOLE_FILE_SHARE: Final = 0.5
"""Where regions need more of a file than this, a checksum is worth the rest of the bytes."""

_BLOCK_ROWS: Final = 1000
"""As in a chunk of NASA's. Of smaller chunks, the reader takes about this many rows at a time."""

_GAP_BYTES: Final = 196_608
"""A gap this short is fetched, to save a request. Time alone would justify three times as much,
but the variables that are not read would then be most of the bytes."""
_READ_AHEAD_BYTES: Final = (32_768, 4096)
"""In the first round, and in the others. The first brings the root of each index, after which
often lies all that there is of a variable of flags or codes."""
_HEADERS_AHEAD_BYTES: Final = (HEADER_READ_AHEAD_BYTES, HEADER_READ_AHEAD_BYTES)
_SPARE_SHARE: Final = 0.02
"""The most of a file that one round spends unasked. With few variables, every gap is short."""

_MAX_ROUNDS: Final = 30
"""A chunk of a file in NASA's layout takes three: the root of the index, a leaf, and itself."""
_STRANGE: Final = (
    OSError,
    RuntimeError,
    LookupError,
    ValueError,
    TypeError,
    AttributeError,
    UnusableError,
)
"""What is raised for a file that is incomplete, damaged, or not laid out as NASA's are."""


class NoShortCutError(Exception):
    """This file cannot be read in parts, or not to advantage."""


class Header(NamedTuple):
    shape: tuple[int, ...]
    block_rows: int
    """How many rows are fetched together."""


class Prefetcher:
    """Every method raises NoShortCutError, and what `Transfer.fetch` does."""

    def __init__(self, transfer: Transfer) -> None:
        self._transfer = transfer

    def names(self) -> list[str]:
        """The file's variables. Its own attributes come with them."""
        return self._ask({"": _names}, _HEADERS_AHEAD_BYTES)[""]

    def headers(self, names: Iterable[str]) -> dict[str, Header]:
        questions = {name: partial(_header, name=name) for name in names}
        return self._ask(questions, _HEADERS_AHEAD_BYTES)

    def fetch(self, names: Iterable[str], rows: Rows) -> None:
        questions = {name: partial(_touch, name=name, runs=_runs(rows)) for name in names}
        self._ask(questions, _READ_AHEAD_BYTES)

    def values(self, names: Sequence[str], rows: Rows) -> list[Float64s]:
        """As the reader decodes them: scaled, and NaN for fill."""
        self.fetch(names, rows)
        answers = self._ask(
            {name: partial(_values, name=name, rows=rows) for name in names}, (0, 0)
        )
        return [answers[name] for name in names]

    def _ask(
        self, questions: Mapping[str, Callable[[h5py.File], Answer]], ahead_bytes: tuple[int, int]
    ) -> dict[str, Answer]:
        answers: dict[str, Answer] = {}
        for rounds in range(_MAX_ROUNDS):
            finder = GapFinder(self._transfer)
            with suppress(*_STRANGE), h5py.File(finder, "r", rdcc_nbytes=0) as file:
                for key in () if finder.gaps else [k for k in questions if k not in answers]:
                    gaps_before = len(finder.gaps)
                    with suppress(*_STRANGE):
                        answer = questions[key](file)
                        if len(finder.gaps) == gaps_before:
                            answers[key] = answer
            if len(answers) == len(questions):
                return answers
            self._fetch_lacking(joined(finder.gaps), ahead_bytes[min(rounds, 1)])
        raise NoShortCutError

    def _fetch_lacking(self, spans: Sequence[Span], ahead_bytes: int) -> None:
        size_bytes, gap_bytes = self._transfer.size_bytes, _GAP_BYTES
        if not 0 < length_of(spans) <= WHOLE_FILE_SHARE * size_bytes:
            raise NoShortCutError
        most_bytes = length_of(spans) + _SPARE_SHARE * size_bytes
        while length_of(joined(read_ahead(spans, ahead_bytes), gap_bytes)) > most_bytes:
            ahead_bytes, gap_bytes = ahead_bytes // 2, gap_bytes // 2
        self._transfer.fetch(read_ahead(spans, ahead_bytes), gap_bytes)


def _names(file: h5py.File) -> list[str]:
    _touch_attributes(file)
    return list(file)


def _header(file: h5py.File, name: str) -> Header:
    variable = stored_in(file, name)
    _touch_attributes(variable)
    return Header(tuple(variable.shape), max(_BLOCK_ROWS, *(variable.chunks or (0,))[:1]))


def _touch_attributes(owner: h5py.HLObject) -> None:
    """Listing them reads their values too, except strings of variable length, kept in a heap."""
    for name in {"source", "units"}.intersection(owner.attrs):
        owner.attrs.get(name)


def _touch(file: h5py.File, name: str, runs: Sequence[slice]) -> None:
    """Read the stored bytes of these rows. Only the nodes of the index that lead there are read."""
    variable = stored_in(file, name)
    if variable.shape in ((), (1,)):
        variable[...]
    elif (chunks := variable.chunks) is None:
        for run in runs:
            variable[run]
    else:
        others = [range(0, *sizes) for sizes in zip(variable.shape[1:], chunks[1:], strict=True)]
        for run in runs:
            firsts = range(run.start - run.start % chunks[0], run.stop, chunks[0])
            for corner in itertools.product(firsts, *others):
                with suppress(*_STRANGE):  # Its index has not come, or it was never written.
                    variable.id.read_direct_chunk(corner)


def _values(file: h5py.File, name: str, rows: Rows) -> Float64s:
    variable = stored_in(file, name)
    parts = [
        variable[run][run_rows - run.start]
        for run, run_rows in zip(_runs(rows), _split(rows), strict=True)
    ]
    stored = np.concatenate(parts or [variable[:0]])
    return Variable(name, variable, variable.attrs).decode(stored, np.float64)


def _split(rows: Rows) -> list[Rows]:
    return np.split(rows, np.flatnonzero(np.diff(rows) > _BLOCK_ROWS) + 1) if len(rows) else []


def _runs(rows: Rows) -> list[slice]:
    return [slice(int(part[0]), int(part[-1]) + 1) for part in _split(rows)]
