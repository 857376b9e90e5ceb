import pytest

from floodglint.common.runtime.backoff import backoff_s, retry


def test_pauses_double_up_to_the_longest_however_long_the_outage():
    assert [backoff_s(n, 15, 100) for n in (1, 2, 3, 4, 10**6)] == [15, 30, 60, 100, 100]


def test_the_error_that_is_not_waited_for_is_raised():
    errors, counts = [KeyError("first"), KeyError("second"), KeyError("third")], []

    def attempt():
        raise errors.pop(0)

    def wait(error, failures):
        counts.append(failures)
        return failures < 2

    with pytest.raises(KeyError, match="second"):
        retry(attempt, wait)
    assert counts == [1, 2]
