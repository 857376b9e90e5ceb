"""HTTP's conventions: dates, pauses, proxies, and pages that come in place of a file."""

import ipaddress
import urllib.request
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from urllib.parse import urlsplit


def time_in(header: str | None) -> datetime | None:
    try:
        moment = parsedate_to_datetime(header or "")
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def retry_after_s(header: str, most_s: float) -> float | None:
    """Retry-After is a number of seconds or a date. None if it is neither."""
    if header.isdecimal():
        return min(float(header), most_s)
    if until := time_in(header):
        return min(max((until - datetime.now(UTC)).total_seconds(), 0), most_s)
    return None


def is_web_page(start: bytes) -> bool:
    return start.lstrip().lower().startswith((b"<!doctype html", b"<html"))


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def proxy_for(url: str) -> tuple[str, str] | None:
    """The variable that names the proxy for an address, and that proxy. Loopback has none."""
    parts, proxies = urlsplit(url), urllib.request.getproxies()
    if is_loopback(parts.hostname or "") or urllib.request.proxy_bypass(parts.netloc):
        return None
    for scheme in (parts.scheme, "all"):
        if proxy := proxies.get(scheme):
            return f"{scheme}_proxy", proxy if "://" in proxy else f"http://{proxy}"
    return None
