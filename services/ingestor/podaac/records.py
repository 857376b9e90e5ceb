"""Reading the catalogue's records, which are in NASA's Unified Metadata Model (UMM)."""

import hashlib
import re
from dataclasses import dataclass
from typing import Any, Final
from urllib.parse import unquote, urlsplit

from floodglint.schemas.ingest import Checksum, Granule

MALFORMED: Final = (ValueError, KeyError, TypeError, AttributeError, IndexError, OverflowError)
"""What the functions here raise for a record that is not as it should be."""

_UNIT_BYTES: Final = {"KB": 2**10, "MB": 2**20, "GB": 2**30}


@dataclass(frozen=True)
class Collection:
    concept_id: str
    short_name: str
    is_simulated: bool
    """Its record says that its files are not observations, as that of the stand-in does."""


def collection_of(item: Any) -> Collection:
    umm = item["umm"]
    attributes = {each["Name"]: each.get("Value") for each in umm.get("AdditionalAttributes", ())}
    return Collection(
        str(item["meta"]["concept-id"]), umm["ShortName"], attributes.get("simulated") == "true"
    )


def granule_of(item: Any, collection: Collection) -> Granule:
    meta, umm = item["meta"], item["umm"]
    url = _data_url(umm)
    name = unquote(urlsplit(url).path).rpartition("/")[2]
    files = umm.get("DataGranule", {}).get("ArchiveAndDistributionInformation", ())
    file: dict[str, Any] = next((each for each in files if each.get("Name") == name), {})
    span = umm["TemporalExtent"]["RangeDateTime"]
    rough_bytes = float(file.get("Size") or 0) * _UNIT_BYTES.get(file.get("SizeUnit", ""), 0)
    return Granule(
        name=name,
        url=url,
        collection=collection.concept_id,
        simulated=collection.is_simulated,
        start=span["BeginningDateTime"],
        end=span.get("EndingDateTime") or span["BeginningDateTime"],
        revision=meta["revision-id"],
        listed_at=meta["revision-date"],
        size_bytes=file.get("SizeInBytes") or None,
        rough_size_bytes=round(rough_bytes) or None,
        checksum=_checksum(file.get("Checksum") or {}),
    )


def _data_url(umm: Any) -> str:
    urls: list[str] = [
        link["URL"]
        for link in umm.get("RelatedUrls", ())
        if link.get("Type") == "GET DATA" and urlsplit(link["URL"]).scheme in ("http", "https")
    ]
    if not urls:
        raise ValueError("it has no address to download from")
    return next((url for url in urls if urlsplit(url).path.endswith(".nc")), urls[0])


def _checksum(given: Any) -> Checksum | None:
    """None for one that we cannot compute, which is as good as none."""
    algorithm = str(given.get("Algorithm")).lower().replace("-", "")
    value = str(given.get("Value")).strip().lower()
    try:
        checksum = Checksum.model_validate({"algorithm": algorithm, "value": value})
    except ValueError:
        return None
    digits = 2 * hashlib.new(algorithm, usedforsecurity=False).digest_size
    return checksum if re.fullmatch(f"[0-9a-f]{{{digits}}}", value) else None
