"""The Earthdata token, and what it says of itself."""

import base64
import json
from datetime import UTC, datetime, timedelta
from typing import Final

from floodglint.schemas.settings import Settings

RENEWAL_NOTICE: Final = timedelta(days=7)
"""How long before a token expires its owner is warned."""

_QUOTES: Final = "\"'\u2018\u2019\u201c\u201d"


def token_in(settings: Settings) -> str:
    """Without the quotes that an environment file passes on, or a pasted "Bearer". May be empty."""
    given = settings.earthdata_token.get_secret_value() if settings.earthdata_token else ""
    return given.strip().strip(_QUOTES).strip().removeprefix("Bearer ").strip().strip(_QUOTES)


def token_expiry(settings: Settings) -> datetime | None:
    """When the token expires. None if there is none, or it does not say.

    This is the `exp` claim of a JWT. Its signature is for NASA to check, not for us.
    """
    try:
        _, claims, _ = token_in(settings).split(".")
        return datetime.fromtimestamp(
            json.loads(base64.urlsafe_b64decode(claims + "=="))["exp"], UTC
        )
    except (ValueError, KeyError, TypeError, OverflowError, OSError):
        return None
