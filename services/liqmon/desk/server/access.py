"""The optional token."""

import base64
import hmac
import os
import re
from pathlib import Path

from liqmon.errors import InputError

OPEN_PATHS = ("/healthz", "/readyz")
"""A probe has no secret, and these tell no figure."""


def configured_token() -> str | None:
    token, source = os.environ.get("LIQMON_TOKEN"), "LIQMON_TOKEN"
    if not token and (file := os.environ.get("LIQMON_TOKEN_FILE")):
        try:
            token, source = Path(file).read_text(encoding="utf-8-sig", errors="replace").strip(), file
        except OSError as error:
            raise InputError(f"Cannot read the file that LIQMON_TOKEN_FILE names: {error.strerror}.") from None
    elif not token:
        return None
    return checked(token, source)


def checked(token: str, source: str) -> str:
    if not re.fullmatch(r"[!-~]+", token):
        raise InputError(f"{source} holds no token: give one word of ASCII letters, digits and punctuation.")
    return token


def admits(token: str, authorization: str) -> bool:
    """Prometheus gives it as a bearer token, and a browser as the password of any user."""
    scheme, _, given = authorization.partition(" ")
    secret = given.strip().encode(errors="replace")
    if scheme.lower() == "basic":
        try:
            secret = base64.b64decode(secret).partition(b":")[2]
        except ValueError:
            return False
    return scheme.lower() in ("basic", "bearer") and hmac.compare_digest(secret, token.encode())
