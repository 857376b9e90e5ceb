"""The brief as a file."""

from datetime import UTC, date, datetime
from pathlib import Path

from floodglint.common.brief import BRIEF_FORMATS, encode_brief
from floodglint.common.brief.scope import BriefScope
from floodglint.common.errors import SettingsError
from floodglint.common.formats.atomic import write_atomically
from floodglint.common.runtime.monitor import Monitor
from floodglint.schemas.settings import Settings


def write_report(settings: Settings, out: Path, scope: BriefScope) -> list[date]:
    """Returns the days whose figures it holds."""
    if (format := out.suffix.lower().removeprefix(".")) not in BRIEF_FORMATS:
        suffixes = ", ".join(f".{each}" for each in BRIEF_FORMATS)
        raise SettingsError(f"{out}: the suffix chooses the format; end the name in {suffixes}")
    with Monitor.open(settings) as monitor:
        is_daily = scope.is_period and format == "csv"
        days = scope.days(monitor) if is_daily else [scope.shown_day(monitor)]
        content = encode_brief(monitor, scope, format, datetime.now(UTC).date())
    write_atomically(out, content)
    return days
