"""The API's latency on a global monitor.

The maps are synthetic noise, which compresses worse than real ones: raw, and rounded as the
detector rounds what it stores. Every land tile has the latest day, and one tile has a year. The
server is `floodglint api`; it, Valkey and the 20 clients share the machine.
Each client asks again as soon as it is answered, and no address is asked twice.

Every tile is drawn and compressed for its request. Close views are read from Redis and decoded
each time. Wide views use overviews that the API keeps decoded, and checks with Redis each time;
each figure for a zoom and layer starts with none kept, as after a new map.
"""

import asyncio
import math
import time
from datetime import date, timedelta
from functools import partial

import httpx
import numpy as np
import pytest

from floodglint.common.geodata.ocean import ocean_mask
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.detection.floodmap import PUBLISHED_LAYERS, FloodMap
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import tile_grid, tiles_over
from floodglint.common.store.directory import DataDirectory
from floodglint.schemas.box import Box
from floodglint.schemas.settings import Settings
from floodglint.schemas.window import day_number
from tests.benchmarks.measure import in_turn
from tests.support.alerts import raise_alert
from tests.support.maps import publish
from tests.support.processes import Process, status_of
from tests.support.servers import Valkey, free_port

CLIENTS = 20
REQUESTS = 1500
REQUESTS_OF_A_ZOOM_AND_LAYER = 300
ZOOMS = range(13)
WORLD = Box.of(-180, -38, 180, 38)
YEAR_TILE = Box.of(65, 25, 70, 30)
LAST_DAY = date(2022, 12, 31)
USUAL_EVENTS = 2000


def noisy_map(grid, random, *, rounded=False):
    """Two cells in five have a sample, as over land in a full window."""
    flood_map = FloodMap.blank(grid)
    counts = random.poisson(0.5, grid.shape)
    anomaly_db = random.normal(0, 3, grid.shape)
    flood_map.sample_count[...] = counts
    flood_map.sr_anomaly_db[...] = anomaly_db
    flood_map.flood_class[...] = np.where(anomaly_db > 6, 3, 0)
    flood_map.likelihood[...] = np.clip(25 * anomaly_db - 100, 0, 100)
    flood_map.age_days[...] = random.integers(0, 4, grid.shape)
    flood_map.sr_db[...] = np.where(counts, 145 + anomaly_db, np.nan)
    flood_map.phpr[...] = np.where(counts, random.exponential(5, grid.shape), np.nan)
    if rounded:
        for layer, parts in (("sr_db", 64), ("sr_anomaly_db", 4), ("phpr", 16)):
            flood_map.arrays[layer][...] = np.rint(flood_map.arrays[layer] * parts) / parts
    return flood_map


def fill(monitor, map_of):
    """Returns the tiles that hold land."""
    monitor.directory.remember(WORLD)
    world = Grid.covering(WORLD)
    parts = (tile_grid(tile).overlaps(world)[0] for tile in tiles_over(world))
    land = [part for part in parts if not ocean_mask(part).all()]
    for part in land:
        publish(monitor, LAST_DAY, map_of(part))
    for back in range(1, 365):
        publish(monitor, LAST_DAY - timedelta(back), map_of(Grid.covering(YEAR_TILE)))
    return land


def start_afresh(monitor, flood_map):
    """Store a tile of a map with no record of changes, so that the API drops all that it keeps."""
    monitor.state.redis.delete(monitor.state.key("map", day_number(LAST_DAY), "changes"))
    publish(monitor, LAST_DAY, flood_map)


def tile_paths(land, zooms, layers, count, random):
    """Of land. Wide views have few tiles, so a query tells repeats apart."""
    for index in range(count):
        box, zoom = land[random.integers(len(land))].box, random.choice(zooms)
        lon, lat = random.uniform(box.west, box.east), random.uniform(box.south, box.north)
        x = int((lon + 180) / 360 * 2**zoom)
        y = int((1 - math.asinh(math.tan(math.radians(lat))) / math.pi) / 2 * 2**zoom)
        layer = random.choice(list(layers))
        yield f"/v1/tiles/{layer}/latest/{zoom}/{x}/{y}.png?n={index}"


def point_paths(random):
    for _ in range(REQUESTS):
        lon, lat = random.uniform(YEAR_TILE.edges[:2], YEAR_TILE.edges[2:])
        yield f"/v1/point?lat={lat:.5f}&lon={lon:.5f}"


async def latencies_ms(port, paths):
    """Over bare sockets, since an HTTP library would take as much of the machine as the server."""
    found, paths = [], iter(list(paths))

    async def client():
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        for path in paths:
            began = time.perf_counter()
            writer.write(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            head = await reader.readuntil(b"\r\n\r\n")
            assert head.startswith(b"HTTP/1.1 200"), (path, head)
            await reader.readexactly(int(head.split(b"content-length: ")[1].split()[0]))
            found.append(1000 * (time.perf_counter() - began))
        writer.close()

    await asyncio.gather(*(client() for _ in range(CLIENTS)))
    return found


@pytest.fixture
def api(tmp_path):
    """A monitor, and the process and port of its API."""
    with Valkey(tmp_path / "valkey") as valkey:
        settings, port = Settings(data_dir=tmp_path / "data", redis_url=valkey.url), free_port()
        with (
            Monitor.connect(settings, DataDirectory.create(settings.data_dir)) as monitor,
            Process(
                ["api", f"--port={port}", "--data-dir=data"],
                tmp_path / "log",
                FLOODGLINT_REDIS_URL=valkey.url,
            ) as process,
        ):
            process.wait_for(lambda: status_of(port, "/readyz") == 200)
            yield monitor, process, port


@pytest.mark.parametrize("rounded", [False, True], ids=["raw", "rounded"])
def test_tiles_and_points(api, rounded):
    monitor, process, port = api
    random = np.random.default_rng(0)
    map_of = partial(noisy_map, random=random, rounded=rounded)
    land = fill(monitor, map_of)

    def latencies(paths):
        return asyncio.run(latencies_ms(port, paths))

    for name, paths in {
        "Tiles of all zooms and layers": tile_paths(
            land, ZOOMS, PUBLISHED_LAYERS, REQUESTS, random
        ),
        "Points, with a year of history": point_paths(random),
    }.items():
        before_s, found = process.cpu_s, latencies(paths)
        print(
            f"\n{name}: median {np.median(found):.0f} ms, p95 {np.percentile(found, 95):.0f} ms; "
            f"{1000 * (process.cpu_s - before_s) / len(found):.1f} ms of the API's CPU each",
            end="",
        )

    print(f"\nTiles: p95 in ms (and the slowest of the first {CLIENTS} after a new map)")
    choices = {"all layers": PUBLISHED_LAYERS} | {layer: [layer] for layer in PUBLISHED_LAYERS}
    print("zoom", *(f"{name:>13}" for name in choices))
    for zoom in ZOOMS:
        print(f"{zoom:>4}", end="")
        for layers in choices.values():
            start_afresh(monitor, map_of(land[0]))
            first, rest = (
                latencies(tile_paths(land, [zoom], layers, count, random))
                for count in (CLIENTS, REQUESTS_OF_A_ZOOM_AND_LAYER)
            )
            print(f"{np.percentile(rest, 95):>8.0f} ({max(first):>3.0f})", end="")
        print()
    print(f"The API's memory: {process.peak_mb:.0f} MB", end="")


def test_scaling_of_the_event_list(api):
    monitor, process, port = api
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as client:
        for start, stop in ((0, USUAL_EVENTS), (USUAL_EVENTS, 10 * USUAL_EVENTS)):
            for index in range(start, stop):
                raise_alert(monitor, f"e{index}", "ended", window_end=LAST_DAY)
            page_s, search_s = in_turn(
                lambda: client.get("/v1/events?geometry=centroid").raise_for_status(),
                lambda: client.get("/v1/events?bbox=0,0,1,1").raise_for_status(),
            )
            print(
                f"\n{stop:,} events: a page, {1000 * page_s:.0f} ms; a search of them all, "
                f"{1000 * search_s:.0f} ms; {process.peak_mb:.0f} MB",
                end="",
            )
