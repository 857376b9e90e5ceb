"""What each rule of the detector earns on real data: the same figures with each taken out."""

from datetime import UTC, date, datetime
from functools import cache

import numpy as np

from floodglint.common.formats.inputs import read_samples
from floodglint.common.formats.masks import read_water_fraction
from floodglint.common.geodata.ocean import ocean_mask
from floodglint.common.science.baseline.model import baseline_from_mask, build_baseline
from floodglint.common.science.detection.classify import classify
from floodglint.common.science.events.flood_cells import flood_cells_of, is_confirmed
from floodglint.common.science.lattice.cell_sets import NO_CELLS, area_km2, link
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.sampling.samples import Samples, distinct, to_cells
from floodglint.schemas.box import Box
from floodglint.schemas.detection import DetectionSettings, EventSettings
from floodglint.schemas.maps import FLOOD_WATER
from floodglint.schemas.screening import Screening
from floodglint.schemas.window import day_number
from tests.common.science.rules import RULES
from tests.support.ablation import changed
from tests.support.shared import shared

SETTINGS = DetectionSettings()
SINDH, GHANA = Grid.covering(Box.of(67, 25, 73, 28.5)), Grid.covering(Box.of(-3.2, 6, 0.2, 11.2))
WITHIN_THE_FLOOD = Grid.covering(Box.of(67.6, 27, 68.4, 27.8))
UNOSAT = {
    "2022-07-24": "sindh-unosat/2022-07-12_2022-07-21.tif",
    "2022-09-11": "sindh/unosat-flood-fraction-2022-08-31.tif",
    "2022-09-18": "sindh-unosat/2022-09-08_2022-09-14.tif",
    "2022-10-16": "sindh-unosat/2022-10-03_2022-10-09.tif",
    "2022-11-27": "sindh-unosat/2022-11-14_2022-11-20.tif",
}
KEY = """
Each line after the first gives only the figures that differ. Areas are in km²: those of the largest
cluster of confirmed cells, of which 200 start an unusual event and 600 a seasonal one.
  all, unusual   CSI of classes 2 and 3, and of class 3, against UNOSAT's maps of Sindh in 2022
  low            the same for class 3 on 09-11, with SR shifted by -2 dB
  brier          the mean squared error of the likelihood over the five maps
  flood          should alert: Sindh on 2022-07-24 and 2024-09-01, a 0.8° box within the flood
  quiet          should not: Sindh in January 2020 (daily), January 2022 at +2 dB, August 2023,
                 January 2022 against a mask, and Ghana in May 2020 against two months of baseline
  rice           all class 3 on 2023-09-10, as measured and at +2 dB
  ghana          seasonal, in the dry spell of July 2020 and in September's flood
  lakes          Ghana's reference water, most of it Lake Volta
"""
ocean = cache(ocean_mask)


@cache
def samples(*folders):
    box = (GHANA if "ghana" in folders[0] else SINDH).box
    options = {"screening": Screening(), "regions": [box], "now": datetime.now(UTC)}
    paths = [path for each in folders for path in sorted(shared(f"data/{each}").rglob("*.parquet"))]
    return distinct(to_cells(Samples.concat([read_samples(p, **options).samples for p in paths])))


@cache
def truth(day):
    return read_water_fraction(shared(f"data/{UNOSAT[day]}"), SINDH)


def learnt():
    ghana = samples("ghana")
    histories = {
        "2023-24": (np.concatenate([samples("sindh/2023"), samples("sindh/2024")]), SINDH),
        "2023": (samples("sindh/2023"), SINDH),
        "2024": (samples("sindh/2024"), SINDH),
        "ghana": (ghana, GHANA),
        "short": (ghana[ghana["time_s"] < 86_400 * day_number(date(2019, 3, 1))], GHANA),
    }
    baselines = {name: build_baseline(*each, SETTINGS) for name, each in histories.items()}
    lakes = baselines["2023-24"].reference_water.astype(np.float32)
    return baselines | {"mask": baseline_from_mask(lakes, SINDH)}


def mapped(day, baseline, shift_db=0):
    end, grid = date.fromisoformat(day), baseline.grid
    in_2020 = "ghana-2020" if grid == GHANA else "sindh-daily"
    cells = samples(in_2020 if end.year == 2020 else f"sindh/{end.year}")
    cells = cells[np.abs(cells["time_s"] / 86_400 - day_number(end) + 7) < 9]
    cells["sr_db"] += shift_db
    return classify(cells, grid, baseline, ocean(grid), end, SETTINGS)


def csi(flood_map, day, classes):
    found, flooded = np.isin(flood_map.flood_class, classes), truth(day) >= 0.5
    return f"{(found & flooded).sum() / ((found | flooded) & np.isfinite(truth(day))).sum():.3f}"


def brier(maps):
    errors = [
        (each.likelihood / 100 - (truth(day) >= 0.5))[
            np.isfinite(truth(day)) & (each.likelihood <= 100)
        ]
        for day, each in maps.items()
    ]
    return f"{np.mean(np.concatenate(errors) ** 2):.4f}"


def confirmed_km2(*window, flood_class=3):
    flooded = flood_cells_of([mapped(*window)], NO_CELLS)[0]
    cells = flooded["cell"][is_confirmed(flooded) & (flooded["flood_class"] == flood_class)]
    cluster = link(cells, [], EventSettings().join_km)[0]
    return round(area_km2(cells[cluster == np.bincount(cluster, minlength=1).argmax()]))


def figures(baselines):
    both, ghana = baselines["2023-24"], baselines["ghana"]
    maps = {day: mapped(day, both) for day in UNOSAT}
    rice = (mapped("2023-09-10", baselines["2024"], shift_db) for shift_db in (0, 2))
    floods = ("2022-07-24", both), ("2024-09-01", baselines["2023"])
    quiet = (
        ("2020-01-14", both),
        ("2022-01-30", both, 2),
        ("2023-08-13", baselines["2024"]),
        ("2022-01-30", baselines["mask"]),
        ("2020-05-20", baselines["short"]),
    )
    return {
        "all": [csi(each, day, FLOOD_WATER) for day, each in maps.items()],
        "unusual": [csi(maps[day], day, 3) for day in list(UNOSAT)[1:4]],
        "low": [csi(mapped("2022-09-11", both, -2), "2022-09-11", 3)],
        "brier": [brier(maps)],
        "flood": [confirmed_km2(*w) for w in (*floods, ("2022-09-11", both.on(WITHIN_THE_FLOOD)))],
        "quiet": [confirmed_km2(*window) for window in quiet],
        "rice": [round(((each.flood_class == 3) * SINDH.areas_km2).sum()) for each in rice],
        "ghana": [confirmed_km2(day, ghana, flood_class=2) for day in ("2020-07-29", "2020-09-16")],
        "lakes": [round((ghana.reference_water * GHANA.areas_km2).sum())],
    }


def test_what_each_rule_earns():
    baselines = learnt()
    whole = figures(baselines)

    def show(label, found, known):
        parts = (f"{k} {' '.join(map(str, v))}" for k, v in found.items() if v != known.get(k))
        print(f"{label}: {' | '.join(parts) or 'no change'}", flush=True)

    print(KEY)
    show("with every rule", whole, {})
    for module, rows in RULES.items():
        if module.startswith("events"):
            continue
        for rule, neutral, _ in rows:
            with changed(module, rule, neutral):
                is_learnt = module.startswith(("baseline", "calibration.reflectivity"))
                found = figures(learnt() if is_learnt else baselines)
            show(f"{module}: {rule} → {neutral}", found, whole)
