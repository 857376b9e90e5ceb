from datetime import UTC, datetime, timedelta

import pytest

from floodglint.common.errors import NotFoundError
from floodglint.services.api.tile_cells import TileCells
from floodglint.services.api.xyz import WebTile
from tests.support.api import DAYS
from tests.support.maps import dry_map, publish

BOX = "67,26,68,27"
CLASSES, SR = (WebTile.at(layer, 0, 0, 0) for layer in ("flood_class", "sr_db"))


def test_kept_cells_never_take_the_age_of_a_map_stored_meanwhile(monitor, monkeypatch):
    earlier, later = (datetime(2022, 8, 21, hour, tzinfo=UTC) for hour in (1, 23))
    publish(monitor, DAYS[0], dry_map(BOX), newest=earlier)
    cells, changes = TileCells(monitor.maps), monitor.maps.changes
    cells.read(None, [CLASSES])

    def overtaken(*arguments):
        found = changes(*arguments)
        publish(monitor, DAYS[0], dry_map(BOX), newest=later)
        return found

    monkeypatch.setattr(monitor.maps, "changes", overtaken)
    assert [info.newest_sample for _, info in cells.read(None, [SR, CLASSES])] == [later, earlier]


def test_days_with_no_map_displace_nothing_that_is_kept(monitor, monkeypatch):
    publish(monitor, DAYS[0], dry_map(BOX))
    cells = TileCells(monitor.maps)
    ((colours, _),) = cells.read(None, [CLASSES])
    for later in range(1, 10):
        with pytest.raises(NotFoundError):
            cells.read(DAYS[0] + timedelta(later), [CLASSES])
    monkeypatch.setattr(monitor.maps, "overviews", lambda *_: pytest.fail("it was read again"))
    assert (cells.read(None, [CLASSES])[0][0]() == colours()).all()
