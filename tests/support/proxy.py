"""A TCP proxy in front of a test's own server: it can speak TLS, and closing it is an outage."""

import selectors
import socket
import threading
from contextlib import suppress

from tests.support.servers import free_port


class Proxy:
    def __init__(self, tls=None):
        self.port, self._tls = free_port(), tls
        self._sockets = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def open(self, upstream_port):
        self.upstream_port = upstream_port
        """Change it, and new connections go elsewhere while the old ones stay."""
        listener = socket.create_server(("127.0.0.1", self.port))
        self._sockets = sockets = [listener]
        threading.Thread(target=self._accept, args=(sockets,), daemon=True).start()

    def close(self):
        """Refuse new connections and break those there are."""
        while self._sockets:
            with suppress(OSError), self._sockets.pop(0) as each:
                each.shutdown(socket.SHUT_RDWR)

    def _accept(self, sockets):
        with suppress(OSError, IndexError):
            listener = sockets[0]
            while True:
                client, _ = listener.accept()
                arguments = (sockets, client, self.upstream_port)
                threading.Thread(target=self._relay, args=arguments, daemon=True).start()

    def _relay(self, sockets, client, upstream_port):
        with suppress(OSError, ValueError), client:
            if self._tls:
                client = self._tls.wrap_socket(client, server_side=True)
            with (
                client,
                socket.create_connection(("127.0.0.1", upstream_port)) as upstream,
                selectors.PollSelector() as selector,
            ):
                sockets.append(client)
                for source, target in ((client, upstream), (upstream, client)):
                    source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    selector.register(source, selectors.EVENT_READ, target)
                while True:
                    for key, _ in selector.select():
                        if not (data := key.fileobj.recv(1 << 20)):
                            return
                        key.data.sendall(data)
