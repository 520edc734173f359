"""API keys; and, where there are none, the rule that only this machine is answered."""

import hashlib
import hmac
import re
from collections.abc import Mapping
from functools import lru_cache
from ipaddress import IPv6Address, ip_address

from starlette.types import Scope

from app.problems import Refusal
from app.settings import Settings, comma_separated
from model_store.errors import InputError

HOW_TO_OPEN = (
    "Set TRANSPLANT_GAIN_API_KEYS or TRANSPLANT_GAIN_API_KEYS_FILE, or give --allow-anonymous "
    "(TRANSPLANT_GAIN_ALLOW_ANONYMOUS=true) if something else controls access."
)

_KEY = re.compile(r"[!-~]+")
_PROXY_HEADERS = frozenset((b"forwarded", b"x-forwarded-for", b"x-real-ip"))


@lru_cache(maxsize=256)
def is_loopback(host: str) -> bool:
    try:
        address = ip_address(host)
    except ValueError:
        return False
    mapped = address.ipv4_mapped if isinstance(address, IPv6Address) else None
    return (mapped or address).is_loopback


def _keys(text: str, source: str) -> list[str]:
    lines = (line for line in text.splitlines() if not line.lstrip().startswith("#"))
    keys = [key for line in lines for key in comma_separated(line)]
    if not keys:
        # Whoever named a source meant to lock the service, so an empty one must not unlock it.
        raise InputError(f"{source} holds no key. Put one in it, or leave the setting out.")
    if not all(_KEY.fullmatch(key) for key in keys):
        raise InputError(f"{source} holds a key that can't be sent in a header: use ASCII with no spaces.")
    return keys


def read_keys(settings: Settings) -> list[str]:
    keys = []
    if settings.api_keys is not None:
        keys += _keys(settings.api_keys.get_secret_value(), "TRANSPLANT_GAIN_API_KEYS")
    if (path := settings.api_keys_file) is not None:
        try:
            text = path.read_text(encoding="utf-8-sig", errors="replace")
        except OSError as error:
            raise InputError(f"The API key file {path} can't be read: {error.strerror}.") from None
        keys += _keys(text, f"The API key file {path}")
    return keys


def _unauthorized(detail: str) -> Refusal:
    return Refusal(401, "unauthorized", detail, headers={"WWW-Authenticate": "Bearer"})


class Access:
    def __init__(self, settings: Settings) -> None:
        self._digests = [hashlib.sha256(key.encode()).digest() for key in read_keys(settings)]
        self._anonymous = settings.allow_anonymous

    def check(self, scope: Scope, headers: Mapping[bytes, bytes]) -> str | None:
        """Refuse the caller, or return the fingerprint of their key (None where no key is needed)."""
        if self._digests:
            return self._fingerprint(headers.get(b"authorization", b""))
        if self._anonymous:
            return None
        # A proxy on this machine connects from loopback on behalf of anybody.
        client = scope.get("client")
        if client and is_loopback(client[0]) and _PROXY_HEADERS.isdisjoint(headers):
            return None
        raise _unauthorized(f"The service has no API keys, so it answers only its own machine. {HOW_TO_OPEN}")

    def _fingerprint(self, authorization: bytes) -> str:
        scheme, _, key = authorization.partition(b" ")
        digest = hashlib.sha256(key.strip()).digest()
        # Digests are all one length, and every one is compared, so the time taken tells nothing.
        matches = sum(hmac.compare_digest(digest, known) for known in self._digests)
        if not matches or scheme.lower() != b"bearer":
            raise _unauthorized("Send a valid API key in the header 'Authorization: Bearer KEY'.")
        return digest[:6].hex()
