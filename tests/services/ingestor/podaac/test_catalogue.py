import json
from datetime import UTC, date, datetime, timedelta

import httpx
import pytest

from floodglint.common.errors import SettingsError
from floodglint.services.ingestor.podaac import records
from floodglint.services.ingestor.podaac.checks import check_catalogue
from floodglint.services.ingestor.podaac.client import Podaac
from floodglint.services.ingestor.podaac.errors import UnavailableError
from floodglint.services.simulator.podaac import Fault, cmr
from floodglint.services.simulator.podaac.web import Reply, Server
from tests.support.podaac import DAY, name_of, settings_for
from tests.support.shared import shared

NOW = datetime.now(UTC)
REAL = records.Collection("C1-POCLOUD", "any", is_simulated=False)


@pytest.fixture
def catalogue(stand_in, tmp_path):
    with Podaac(settings_for(stand_in, tmp_path)) as podaac:
        yield podaac.catalogue


def list_names(stand_in, count, first=DAY, listed_at=NOW):
    names = [name_of(1 + n % 8, first + timedelta(n // 8)) for n in range(count)]
    for name in names:
        stand_in.promise(name, None, listed_at=listed_at, rough_bytes=10**9)
    return names


def found(catalogue, *days, **conditions):
    return [each.name for each in catalogue.search(*days or [DAY], **conditions).granules]


def recorded(name):
    return json.loads(shared(f"data/cmr/{name}.json").read_text())["exchanges"][0]["response"]


@pytest.mark.parametrize("count", [0, 2000, 2001])
def test_paging_does_not_stop_at_a_full_page(stand_in, catalogue, count):
    names = list_names(stand_in, count)
    assert found(catalogue) == names


def test_paging_does_not_stop_at_a_short_page(stand_in, catalogue):
    names = list_names(stand_in, 30)
    stand_in.fail(Fault.SHORT_PAGE)
    assert found(catalogue) == names
    assert len(stand_in.requests("catalogue")) > 5


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (Fault.LOST_CURSOR, "only 5 of its 10 files"),
        (Fault.TIMED_OUT, "timed out"),
        (Fault.GARBLED_REPLY, "cannot be read"),
        (Fault.CATALOGUE_DOWN, "503 Service Unavailable"),
    ],
)
def test_an_answer_that_is_not_whole_is_an_error(stand_in, catalogue, fault, cause):
    list_names(stand_in, 10)
    stand_in.fail(fault)
    with pytest.raises(UnavailableError, match=cause):
        found(catalogue)


@pytest.mark.parametrize("fault", [Fault.TIMED_OUT, Fault.GARBLED_REPLY, Fault.CATALOGUE_DOWN])
def test_a_passing_fault_is_tried_again(stand_in, catalogue, fault):
    names = list_names(stand_in, 3)
    stand_in.fail(fault, 3)
    assert found(catalogue) == names


def test_pauses_double_and_are_never_shorter_than_retry_after(stand_in, tmp_path, monkeypatch):
    stand_in.fail(Fault.CATALOGUE_DOWN, 2)
    stand_in.fail(Fault.THROTTLED, 1)
    pauses = []
    with Podaac(settings_for(stand_in, tmp_path, ingest={"retry_pause_s": 0.1})) as podaac:
        monkeypatch.setattr(podaac.session._stopping, "wait", pauses.append)
        assert podaac.catalogue.collection.is_simulated
    assert pauses == [pytest.approx(0.1125, abs=0.0125), pytest.approx(0.225, abs=0.025), 1]


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (Reply.of(200, {"hits": 0, "items": []}, {"CMR-Time-Out": "true"}), "timed out"),
        (Reply.of(200, {"hits": 1, "items": None}), "cannot be read"),
        (Reply.of(200, []), "cannot be read"),
        (Reply.of(200, {"hits": 1, "items": [7]}), "record of CYGNSS_L1_V3.2 cannot be read"),
        (Reply(302, {"Location": "/search/again"}), "in a circle"),
    ],
)
def test_odd_replies_are_clear_errors(stand_in, tmp_path, reply, cause):
    with (
        Server("catalogue", lambda _: reply, lambda _: None, 0) as server,
        pytest.raises(UnavailableError, match=cause),
    ):
        check_catalogue(settings_for(stand_in, tmp_path, cmr_url=f"{server.url}/search"))


def test_the_catalogue_is_told_who_asks_and_gets_no_token(stand_in, catalogue):
    found(catalogue)
    assert {each.headers["client-id"] for each in stand_in.requests()} == {"floodglint"}
    assert not any("authorization" in each.headers for each in stand_in.requests())


def test_days_select_by_observation_and_updated_since_by_revision(stand_in, catalogue):
    names = list_names(stand_in, 32, listed_at=NOW - timedelta(9))
    assert found(catalogue, DAY + timedelta(1), DAY + timedelta(2)) == names[8:24]
    delivered_again = list_names(stand_in, 2)
    assert found(catalogue, updated_since=NOW - timedelta(1)) == delivered_again


def test_of_two_files_for_a_spacecraft_and_day_the_later_listed_counts(stand_in, catalogue):
    [later] = list_names(stand_in, 1)
    earlier = later.replace("-000000", "-000100")
    stand_in.promise(earlier, None, listed_at=NOW - timedelta(1), rough_bytes=1)
    assert found(catalogue) == [later]


def test_the_newest_file_is_not_one_dated_in_the_future(stand_in, tmp_path):
    names = list_names(stand_in, 40)
    list_names(stand_in, 1, first=NOW.date() + timedelta(300))
    assert check_catalogue(settings_for(stand_in, tmp_path))[1].name == names[-1]


def test_a_collection_is_found_by_its_concept_id_too(stand_in, tmp_path):
    settings = settings_for(stand_in, tmp_path, ingest={"collection": "C1000000001-POCLOUD"})
    assert check_catalogue(settings)[0].short_name == "CYGNSS_L1_V3.2"


def test_a_wrong_collection_or_address_says_which_setting_to_mend(stand_in, tmp_path):
    with pytest.raises(SettingsError, match=r"no collection CYGNSS_L1_V9 .*set ingest.collection"):
        check_catalogue(settings_for(stand_in, tmp_path, ingest={"collection": "CYGNSS_L1_V9"}))
    wrong = stand_in.cmr_url.replace("/search", "/cmr/search")
    with pytest.raises(SettingsError, match=r"404 Not Found .*check cmr_url"):
        check_catalogue(settings_for(stand_in, tmp_path, cmr_url=wrong))


def test_one_bad_record_is_reported_and_hides_no_other(stand_in, catalogue, monkeypatch, caplog):
    names, make = list_names(stand_in, 3), cmr.Cmr._granule

    def second_has_no_address(self, entry):
        record = make(self, entry)
        if entry.name == names[1]:
            record["umm"]["RelatedUrls"].pop()
        return record

    monkeypatch.setattr(cmr.Cmr, "_granule", second_has_no_address)
    assert found(catalogue) == [names[0], names[2]]
    assert "G1000000002-POCLOUD: it has no address" in caplog.text


def test_a_recorded_collection_of_something_else_is_refused(stand_in, tmp_path):
    replies = {
        "collections.umm_json": recorded("cygnss_l1_collections_umm")["body"],
        "granules.umm_json": recorded("pocloud_granule_umm")["body"],
    }
    with (
        Server("catalogue", lambda r: Reply.of(200, replies[r.name]), lambda _: None, 0) as server,
        pytest.raises(SettingsError, match="lists no CYGNSS Level 1 files"),
    ):
        check_catalogue(settings_for(stand_in, tmp_path, cmr_url=f"{server.url}/search"))


def test_a_recorded_granule_gives_the_data_file_and_not_its_sidecar():
    granule = records.granule_of(recorded("pocloud_granule_umm")["body"]["items"][0], REAL)
    assert granule.name == "ssh_grids_v2205_2020010212.nc"
    assert granule.url.startswith("https://")
    assert "-protected/" in granule.url
    assert granule.size_bytes == granule.rough_size_bytes == 9_695_609
    assert granule.checksum.value == "9002febf17632e5921eba5b8f62237e6"
    assert (granule.day, granule.revision) == (date(2020, 1, 2), 2)
    assert granule.listed_at == datetime(2023, 1, 11, 0, 16, 28, 862_000, UTC)


def test_recorded_collections_are_real():
    items = recorded("cygnss_l1_collections_umm")["body"]["items"]
    collections = [records.collection_of(item) for item in items]
    assert records.Collection("C2251464384-POCLOUD", "CYGNSS_L1_V2.1", False) in collections
    assert not any(each.is_simulated for each in collections)


def test_the_stand_ins_records_have_only_fields_that_recorded_ones_have(stand_in, files):
    def paths(value, above=""):
        if isinstance(value, list):
            return {path for each in value for path in paths(each, above)}
        if isinstance(value, dict):
            return {path for key in value for path in paths(value[key], f"{above}/{key}")}
        return {above}

    stand_in.add(files.small())
    ours = httpx.get(f"{stand_in.cmr_url}/granules.umm_json", trust_env=False)
    theirs = recorded("pocloud_granule_umm")
    assert paths(ours.json()) <= paths(theirs["body"])
    assert all(name in ours.headers for name in ("CMR-Hits", "CMR-Search-After", "Date"))
