import numpy as np
import pytest

from floodglint.common.science.detection.floodmap import FLOOD_CLASSES
from floodglint.common.science.lattice.layers import published_layer
from floodglint.schemas.styles import VIRIDIS, Scale


@pytest.mark.parametrize(
    ("dtype", "style", "ranking", "cause"),
    [
        (np.uint8, FLOOD_CLASSES, (), "every class"),
        (np.uint8, FLOOD_CLASSES, (0, 1, 2, 3), "every class"),
        (np.uint16, Scale("Depth", "cm", 0, 9, VIRIDIS), range(10), "bytes"),
    ],
)
def test_a_layer_whose_overviews_would_be_wrong_is_refused(dtype, style, ranking, cause):
    with pytest.raises(ValueError, match=cause):
        published_layer(dtype, 255, label="New", explanation="", style=style, ranking=ranking)
