"""Finds out quickly, and in plain words, why an address will not work. Ray itself retries for minutes."""

from __future__ import annotations

import ipaddress
import socket
from urllib.parse import urlsplit

from bnb_core.errors import InputError

TOKEN_ADVICE = (
    "set RAY_AUTH_TOKEN to the cluster's token, or RAY_AUTH_TOKEN_PATH to a file that holds it "
    "(`ray get-auth-token` on the head machine prints it)"
)
_CONNECT_SECONDS = 5.0


def split_address(address: str) -> tuple[str, int]:
    """The host and port of a cluster's head, given as HOST:PORT."""
    if "://" in address:
        raise InputError(
            f"address: {address} is a URL; give the head's HOST:PORT (usually port 6379), "
            "or submit a job to the cluster's http:// address"
        )
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port and not parts.path:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(f"address: expected HOST:PORT or 'auto', got {address!r}")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def require_listener(host: str, port: int) -> None:
    try:
        socket.create_connection((host, port), timeout=_CONNECT_SECONDS).close()
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"address: no Ray cluster answers at {host}:{port} ({getattr(error, 'strerror', None) or error}); "
            "check that it is running, and that this is the address that `ray start --head` printed"
        ) from None
