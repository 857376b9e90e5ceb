"""A real SMTP server on loopback."""

from email import message_from_bytes, policy

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.servers import free_port

PASSWORD = "hunter2-secret"


class Mailbox:
    """Use it as a context manager. It gives the `refusals` first, and then takes every message."""

    def __init__(self, tls=None):
        self.messages, self.refusals, port = [], [], free_port()
        self.url = (
            f"mailto{'s' * bool(tls)}://floods:{PASSWORD}@127.0.0.1:{port}"
            "?from=floods@example.org&to=duty@example.org"
        )
        self._server = Controller(
            self,
            hostname="127.0.0.1",
            port=port,
            server_hostname="localhost",
            ready_timeout=60,
            tls_context=tls,
            auth_require_tls=bool(tls),
            authenticator=lambda *given: AuthResult(
                success=given[-1].password == PASSWORD.encode(), handled=False
            ),
        )

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop()

    async def handle_DATA(self, server, session, envelope):  # noqa: N802 (aiosmtpd's name)
        if self.refusals:
            return self.refusals.pop(0)
        self.messages.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"
