"""Boxes and dates as people type them."""

from datetime import date
from typing import Annotated

import pandas as pd
import pytest
import typer

from floodglint.schemas.box import Box
from floodglint.services.cli.options import map_day_option, parse_box, parse_day
from floodglint.services.cli.samples import samples
from tests.support.l1_files import NAME, l1_variables, write_l1


@pytest.mark.parametrize("text", ["-3 6 0.5 11", "[-3, 6, 0.5, 11]", " −3,6 , 0.5\t11"])
def test_a_box_as_it_is_pasted(text):
    assert parse_box(text) == Box.of(-3, 6, 0.5, 11)


def test_a_place_is_the_box_around_it():
    assert parse_box("sindh").edges == pytest.approx((66.7, 23.7, 71.1, 28.5), abs=0.2)
    assert parse_box("Ghana").edges == pytest.approx((-3.26, 4.74, 1.2, 11.17), abs=0.1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Sindhh", "did you mean Sind"),
        ("Atlantis", "no province or country"),
        ("25,67,28.5,73", "as in 67,25,73,28.5"),
        ("67,5 25 73 28", "four numbers"),
    ],
)
def test_a_box_that_cannot_be_meant_is_refused(text, words):
    with pytest.raises(typer.BadParameter, match=words):
        parse_box(text)


@pytest.mark.parametrize(
    "text", ["11 Sep 2022", "11th September 2022", "Sept. 11, 2022", "11-SEP-2022", "2022/9/11"]
)
def test_a_date_that_can_be_read_one_way(text):
    assert parse_day(text) == date(2022, 9, 11)


@pytest.mark.parametrize("text", ["11/09/2022", "11 Sep 22", "31 Sep 2022", "latest"])
def test_any_other_date_is_refused(text):
    with pytest.raises(typer.BadParameter):
        parse_day(text)


@pytest.mark.parametrize(("text", "day"), [("Latest", None), ("4 Sep 2022", date(2022, 9, 4))])
def test_a_map_s_date_may_be_the_latest(text, day):
    app = typer.Typer()

    @app.command()
    def echo(given: Annotated[date | None, map_day_option("--date", "")] = None):
        return [given]

    assert app(["--date", text], standalone_mode=False) == [day]


def test_samples_takes_every_box(tmp_path):
    out, path = tmp_path / "out.csv", write_l1(tmp_path / NAME, l1_variables())
    app = typer.Typer()
    app.command()(samples)
    boxes = ["--bbox", "59 9 61 11", "--bbox", "59,14,61,16"]
    app([str(path), "--out", str(out), *boxes], standalone_mode=False)
    assert pd.read_csv(out).lat.round().value_counts().to_dict() == {10: 10, 15: 10}
