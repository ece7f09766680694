"""The loopback air's wire format. ``loopback/soapy/air_link.hpp`` speaks it too.

Everything is little-endian. A request is `REQUEST` and then ``size`` bytes; it is answered by
`REPLY` and then ``size`` bytes: complex64 samples, or the reason for a refusal in UTF-8.
"""

import socket
import struct
from enum import IntEnum

VERSION = 1
MAX_SAMPLES = 1 << 22
MAX_BYTES = 8 * MAX_SAMPLES
ABSENT = -1
"""In place of an index or a start time."""

REQUEST = struct.Struct("<IIqq")
"""Operation, payload size, burst index, start in nanoseconds of the host's monotonic clock."""
REPLY = struct.Struct("<II")
"""Status, payload size."""
ATTACHMENT = struct.Struct("<II")
"""Protocol version, node."""
TUNING = struct.Struct("<5d")
"""Sample rate, transmit and receive carriers, transmit and receive gains."""
COUNT = struct.Struct("<I")


class Operation(IntEnum):
    ATTACH = 1
    """Must come first. Carries `ATTACHMENT`."""
    TUNE = 2
    """Carries `TUNING`."""
    SEND = 3
    """Carries samples, which repeat until replaced or, given a start, are sent once."""
    STREAM = 4
    """As SEND, but the samples leave the air unless RENEW keeps coming."""
    RENEW = 5
    LEAK = 6
    """As SEND, for the bare carrier of an idle transmitter."""
    SILENCE = 7
    CAPTURE = 8
    """Carries `COUNT`, and is answered with that many samples."""


class Status(IntEnum):
    OK = 0
    LOST = 1
    """This burst cannot be served."""
    REFUSED = 2
    """The server closes the connection after this."""


def receive(connection: socket.socket, size: int) -> bytearray:
    """Exactly ``size`` bytes, or `ConnectionError`."""
    if size > MAX_BYTES:
        raise ConnectionError(f"a message of {size} bytes exceeds the limit of {MAX_BYTES}")
    data = bytearray(size)
    rest = memoryview(data)
    while rest:
        count = connection.recv_into(rest)
        if count == 0:
            raise ConnectionError("the other side closed the connection")
        rest = rest[count:]
    return data
