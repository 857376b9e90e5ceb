from hypothesis import given
from hypothesis import strategies as st

from floodglint.services.ingestor.podaac.spans import joined, without

SPAN = st.tuples(st.integers(0, 40), st.integers(0, 40))


def members(spans):
    return {byte for span in spans for byte in range(*span)}


@given(SPAN, st.lists(SPAN))
def test_spans_behave_as_sets_of_bytes(span, held):
    assert members(joined(held)) == members(held)
    assert members(without(span, joined(held))) == members([span]) - members(held)


def test_only_small_gaps_are_bridged():
    assert joined([(20, 30), (0, 5), (8, 10)], gap_bytes=3) == [(0, 10), (20, 30)]
