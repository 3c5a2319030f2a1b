"""Reads or creates a party's long-term private key. Other parties can pin its public key to detect a dishonest host."""

from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from holdover.api.door.journal import write_private
from holdover.io.errors import Fault, InputError


def private_key(file: Path, may_create: bool = False) -> X25519PrivateKey:
    """Returns the X25519 key in a PEM file. With `may_create`, a new key is written if there is no such file."""
    if may_create and not file.exists():
        form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        write_private(file.parent, file.name, X25519PrivateKey.generate().private_bytes(*form).decode())
    try:
        key = serialization.load_pem_private_key(file.read_bytes().removeprefix(b"\xef\xbb\xbf"), None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, X25519PrivateKey):
        raise InputError(
            Fault(str(file), "this is no X25519 key in PEM with no password. `holdover key FILE` makes one")
        )
    return key
