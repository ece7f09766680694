"""The CURVE keys, which are ZeroMQ certificates in one folder for each host.

keys/coordinator/   coordinator.key_secret, and NAME.key for each allowed node
keys/NAME/          NAME.key_secret, and coordinator.key
"""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import zmq
import zmq.auth

from sdr_ncota.common.errors import InputError
from sdr_ncota.common.settings import NAME_PATTERN
from sdr_ncota.common.storage import write_atomically

COORDINATOR = "coordinator"
FORMAT = 1


@dataclass(frozen=True)
class Keyring:
    """One party's key pair, and the public keys of its peers by name."""

    public: bytes
    secret: bytes = field(repr=False)
    peers: dict[str, bytes]

    def to_line(self) -> bytes:
        """Encode a node's keys as one line, which the launcher sends down a pipe."""
        return b" ".join([self.public, self.secret, self.peers[COORDINATOR]]) + b"\n"

    @classmethod
    def from_line(cls, line: bytes) -> Self:
        """Decode the line that `to_line` made."""
        if len(keys := line.split()) != 3:
            raise InputError("a launched node got no keys; start nodes by hand without --launched")
        return cls(keys[0], keys[1], {COORDINATOR: keys[2]})


def throwaway_keys(names: Sequence[str]) -> tuple[Keyring, dict[str, Keyring]]:
    """Make keys for the coordinator and each node. They last one run and are never stored."""
    public, secret = zmq.curve_keypair()
    nodes = {name: Keyring(*zmq.curve_keypair(), {COORDINATOR: public}) for name in names}
    return Keyring(public, secret, {name: keys.public for name, keys in nodes.items()}), nodes


def generate_keys(folder: Path, names: Sequence[str]) -> list[str]:
    """Make the keys that are missing, and return their owners' names. No key is ever replaced."""
    for name in names:
        if not re.fullmatch(NAME_PATTERN, name) or name.lower() == COORDINATOR:
            raise InputError(
                f"a node's name is up to 64 letters, digits, '_', '.' or '-', and is not "
                f"{COORDINATOR}; {name!r} will not do"
            )
    made = []
    for name in (COORDINATOR, *names):
        if not (folder / name / f"{name}.key_secret").exists():
            # A node's folder may have moved to its host, and its key is then still in use.
            if name != COORDINATOR and (folder / COORDINATOR / f"{name}.key").exists():
                continue
            if name == COORDINATOR and any(folder.glob(f"*/{COORDINATOR}.key")):
                raise InputError(f"{folder} has nodes' keys, and their coordinator's is missing")
            (folder / name).mkdir(mode=0o700, parents=True, exist_ok=True)
            public, secret = zmq.curve_keypair()
            write_atomically(
                folder / name / f"{name}.key_secret", _certificate(public, secret), 0o600
            )
            if name != COORDINATOR:
                theirs = _read(folder / COORDINATOR / f"{COORDINATOR}.key_secret")[0]
                write_atomically(folder / name / f"{COORDINATOR}.key", _certificate(theirs))
                write_atomically(folder / COORDINATOR / f"{name}.key", _certificate(public))
            made.append(name)
    return made


def load_keys(folder: str | os.PathLike[str], name: str) -> Keyring:
    """Read a party's keys, given its own folder or the folder above that."""
    own = Path(folder) / name if (Path(folder) / name).is_dir() else Path(folder)
    path = own / f"{name}.key_secret"
    public, secret = _read(path)
    if secret is None:
        raise InputError(f"{path} holds no secret key")
    if os.name == "posix" and path.stat().st_mode & 0o077:
        raise InputError(f"others can read the secret key; run: chmod 600 {path}")
    if name == COORDINATOR:
        peers = {peer.stem: _read(peer)[0] for peer in sorted(own.glob("*.key"))}
        if not peers:
            raise InputError(f"{own} allows no node; add some with sdr-ncota keygen")
    else:
        peers = {COORDINATOR: _read(own / f"{COORDINATOR}.key")[0]}
    return Keyring(public, secret, peers)


def _certificate(public: bytes, secret: bytes | None = None) -> bytes:
    text = b'metadata\n    format = "%d"\ncurve\n    public-key = "%s"\n' % (FORMAT, public)
    return text if secret is None else text + b'    secret-key = "%s"\n' % secret


def _read(path: Path) -> tuple[bytes, bytes | None]:
    """Return a certificate's public key, and its secret key if it has one."""
    if not path.is_file():
        raise InputError(f"there is no key file {path}; make keys with sdr-ncota keygen")
    try:
        public, secret = zmq.auth.load_certificate(path)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the key in {path}: {error}") from None
    z85 = rb"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"
    if not all(key is None or re.fullmatch(z85, key) for key in (public, secret)):
        raise InputError(f"the key in {path} is damaged")
    return public, secret
