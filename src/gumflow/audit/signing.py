"""Ed25519 signatures, with keys in PEM files that the environment names."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import load_pem_private_key, load_pem_public_key

from gumflow.errors import InputError


def signing_key() -> Ed25519PrivateKey | None:
    key: Ed25519PrivateKey | None = _key(
        "GUMFLOW_SIGNING_KEY", lambda pem: load_pem_private_key(pem, None), Ed25519PrivateKey
    )
    return key


def trusted_key() -> Ed25519PublicKey | None:
    key: Ed25519PublicKey | None = _key("GUMFLOW_VERIFY_KEY", load_pem_public_key, Ed25519PublicKey)
    return key


def sign(message: bytes) -> dict[str, str] | None:
    key = signing_key()
    if key is None:
        return None
    return {"public_key": key.public_key().public_bytes_raw().hex(), "ed25519": key.sign(message).hex()}


def signature_problem(message: bytes, signature: Any) -> str | None:
    """Without a trusted key, a signature shows only that it fits the key that it names."""
    trusted = trusted_key()
    if signature is None:
        return "the seal is not signed, and GUMFLOW_VERIFY_KEY asks for a signature" if trusted else None
    try:
        named = Ed25519PublicKey.from_public_bytes(bytes.fromhex(signature["public_key"]))
        named.verify(bytes.fromhex(signature["ed25519"]), message)
    except (InvalidSignature, ValueError, KeyError, TypeError):
        return "the seal's signature is not valid"
    return "the seal is signed by another key than GUMFLOW_VERIFY_KEY" if trusted and trusted != named else None


def _key(variable: str, load: Callable[[bytes], Any], kind: type) -> Any:
    path = os.environ.get(variable)
    if not path:
        return None
    wanted = f"{variable} must be the path of an Ed25519 {'private' if 'Private' in kind.__name__ else 'public'} key"
    try:
        key = load(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{wanted}: {error.strerror}.") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, kind):
        raise InputError(f"{wanted} in PEM form, without a password.")
    return key
