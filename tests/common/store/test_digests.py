import hashlib

import numpy as np
import pytest

from floodglint.common.science.sampling.samples import Samples
from floodglint.common.store.digests import begin_digest


@pytest.mark.parametrize("count", [0, 3, 60_000])
def test_a_digest_is_that_of_the_columns_in_turn(count):
    rising = np.arange(count)
    samples = Samples.of(time=rising, lat=rising / 1e3, lon=rising / 1e4, sr_db=150)
    content = b"".join(values.tobytes() for values in samples.columns.values())
    digest = begin_digest(samples)
    assert digest() == digest() == hashlib.sha256(content).hexdigest()
