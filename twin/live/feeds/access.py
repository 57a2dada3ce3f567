"""How to get into a Prometheus server. It all comes from the environment, never from a flag."""

import os
import re
import ssl
from base64 import b64encode
from pathlib import Path

from twin.errors import InputError

PREFIX = "TWIN_PROMETHEUS_"
TENANT_HEADER = "X-Scope-OrgID"  # of Mimir, Cortex and Loki
LONGEST_SECRET = 65_536


class Access:
    """Files are read at each request, so a token can be rotated while twin runs."""

    def __init__(self) -> None:
        self._secrets: list[str] = []

    def headers(self) -> dict[str, str]:
        token, user, password = map(_setting, ("TOKEN", "USER", "PASSWORD"))
        if token and (user or password):
            raise InputError(f"Set {PREFIX}TOKEN or {PREFIX}USER, but not both.")
        if bool(user) != bool(password):
            raise InputError(f"Set both {PREFIX}USER and {PREFIX}PASSWORD, or neither.")
        token = token.removeprefix("Bearer ")
        basic = b64encode(os.fsencode(f"{user}:{password}")).decode() if user else ""
        self._secrets = [secret for secret in (basic, token, password) if secret]
        headers = {}
        if token or basic:
            headers["Authorization"] = f"Basic {basic}" if basic else f"Bearer {token}"
        if tenant := _setting("TENANT"):
            headers[_setting("TENANT_HEADER") or TENANT_HEADER] = tenant
        for name, value in headers.items():
            if not re.fullmatch(r"[A-Za-z0-9_-]+", name) or not re.fullmatch(r"[ -~]+", value):
                key = "TOKEN" if name == "Authorization" else "TENANT"
                raise InputError(f"{PREFIX}{key} should be one line of ASCII text.")
        return headers

    def trust(self) -> ssl.SSLContext:
        """The CA file's certificates, or else the system's."""
        path = os.environ.get(f"{PREFIX}CA_FILE") or None
        try:
            return ssl.create_default_context(cafile=path)
        except OSError as error:
            raise InputError(
                f"{PREFIX}CA_FILE: cannot read {path} ({error.strerror}). "
                "Name a file of PEM certificates."
            ) from None

    def hidden(self, text: str) -> str:
        """A server's words without the secrets, which some repeat in their errors."""
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text


def _setting(key: str) -> str:
    """From the variable itself, or from the file that its `_FILE` twin names."""
    name = PREFIX + key
    if not (path := os.environ.get(f"{name}_FILE")):
        return os.environ.get(name, "").strip("\r\n" if key == "PASSWORD" else None)
    if os.environ.get(name):
        raise InputError(f"Set {name} or {name}_FILE, but not both.")
    try:
        with Path(path).open(encoding="utf-8-sig", errors="surrogateescape") as file:
            text = file.read(LONGEST_SECRET).strip()
    except OSError as error:  # the path is not shown, in case it is the secret itself
        raise InputError(f"{name}_FILE: cannot read that file ({error.strerror}).") from None
    if not text:
        raise InputError(f"{name}_FILE: that file is empty.")
    return text
