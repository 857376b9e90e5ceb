from floodglint.schemas.maps import FloodClass, TileSummary
from floodglint.services.detector.tracked_tiles import tiles_to_track


def summary(flood_class):
    return TileSummary(
        serial=1,
        newest_sample=None,
        cells=1,
        sampled_cells=1,
        areas_km2={flood_class: 5},
        size_bytes=1,
    )


def test_a_dry_tile_beside_a_flood_is_read_even_across_the_antimeridian():
    # A row has 72 tiles, so 720 and 791 meet at 180°.
    summaries = {tile: summary(FloodClass.DRY) for tile in (721, 722, 791)}
    summaries[720] = summary(FloodClass.RECURRING_FLOOD)
    assert tiles_to_track(summaries, []) == [720, 721, 791]
