"""The files that have failed or are still to be read."""

from collections.abc import Sequence

from floodglint.common.errors import NotFoundError
from floodglint.common.phrases import counted
from floodglint.common.progress import LOG, Reporter
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.ledger import Ledger
from floodglint.schemas.ingest import OpenFile
from floodglint.schemas.settings import Settings


def open_files(
    settings: Settings, names: Sequence[str] = (), *, retry: bool = False, reporter: Reporter = LOG
) -> list[OpenFile]:
    """All of them, or those named. With `retry`, the failed ones are queued again first."""
    with Monitor.open(settings) as monitor:
        ledger = Ledger(monitor.state)
        if unknown := set(names) - {each.name for each in ledger.open_files()}:
            raise NotFoundError(
                f"{min(unknown)} is neither failed nor queued; see `floodglint files`"
            )
        if retry:
            reporter.say(f"Queued {counted(len(ledger.retry(names)), 'failed file')} again.")
        return [each for each in ledger.open_files() if not names or each.name in names]
