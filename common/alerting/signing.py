"""Secrets, and the headers of Standard Webhooks."""

import base64
import logging
import secrets
from datetime import UTC, datetime

from standardwebhooks.webhooks import Webhook

from floodglint.common.alerting.messages import Message
from floodglint.common.errors import BadFileError, SettingsError
from floodglint.common.formats.atomic import replacing
from floodglint.common.formats.text import read_text
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.records import locked
from floodglint.schemas.subscriptions import SECRET_PREFIX, signing_key

_log = logging.getLogger(__name__)


def new_secret() -> str:
    return SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def monitor_key(monitor: Monitor) -> bytes:
    """The key of `webhook_secret`, or else of a secret that is kept in the data directory."""
    if (secret := monitor.settings.webhook_secret) is not None:
        try:
            return signing_key(secret.get_secret_value())
        except ValueError as error:
            raise SettingsError(f"setting webhook_secret: {error}") from None

    path = monitor.directory.path / "webhook-secret"
    with locked(monitor.directory.lock("webhook-secret")):
        if not path.exists():
            with replacing(path) as draft:
                draft.touch(mode=0o600)
                draft.write_text(new_secret() + "\n", encoding="ascii")
    _log.warning("webhook_secret is not set, so alerts are signed with the secret in %s", path)
    try:
        return signing_key(read_text(path))
    except ValueError as error:
        raise BadFileError(path, str(error)) from None


def signed_headers(message: Message, key: bytes) -> dict[str, str]:
    """The timestamp is that of this attempt, since receivers refuse one that is minutes old."""
    now = datetime.now(UTC)
    return {
        "content-type": message.media_type,
        "webhook-id": message.id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(key).sign(message.id, now, message.body.decode()),
    }
