"""A TCP listener on 127.0.0.1, with a thread for each connection."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress


def hang_up(connection: socket.socket) -> None:
    """End a connection from any thread; its own thread then finds it closed."""
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


class Listener:
    """A listener that calls ``serve(connection)`` for each client, on a port the system picks."""

    def __init__(self, serve: Callable[[socket.socket], None], name: str) -> None:
        self._serve = serve
        self._name = name
        self._socket = socket.create_server(("127.0.0.1", 0), backlog=256)
        self.port: int = self._socket.getsockname()[1]
        self._lock = threading.Lock()
        self._clients: dict[socket.socket, threading.Thread] = {}
        self._closed = False
        self._acceptor = threading.Thread(target=self._accept, name=name, daemon=True)
        self._acceptor.start()

    @property
    def connections(self) -> int:
        return len(self._clients)

    def drop_clients(self) -> None:
        """Hang up on every client, and wait for their threads."""
        with self._lock:
            clients = dict(self._clients)
        for connection in clients:
            hang_up(connection)
        for thread in clients.values():
            thread.join()

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        # Closing a listening socket does not wake accept() on every system; a client does.
        with suppress(OSError):
            socket.create_connection(("127.0.0.1", self.port), timeout=1).close()
        self._acceptor.join()
        self._socket.close()
        self.drop_clients()

    def _accept(self) -> None:
        while not self._closed:
            try:
                connection, _ = self._socket.accept()
            except ConnectionError:
                continue
            thread = threading.Thread(
                target=self._run, args=(connection,), name=self._name, daemon=True
            )
            with self._lock:
                self._clients[connection] = thread
                thread.start()

    def _run(self, connection: socket.socket) -> None:
        try:
            with connection, suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._serve(connection)
        finally:
            with self._lock:
                del self._clients[connection]
