"""How to get into a Prometheus server. It all comes from the environment, never from a flag."""

import os
import re
import ssl
from base64 import b64encode
from pathlib import Path

from twin.errors import InputError

PREFIX = "TWIN_PROMETHEUS_"
TENANT_HEADER = "X-Scope-OrgID"  # of Mimir, Cortex and Loki
TLS_FILES = ("CA", "CERT", "KEY")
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

    def tls(self) -> ssl.SSLContext:
        """It trusts the CA file's certificates or else the system's, and may show one itself."""
        authority, own, key = (os.environ.get(f"{PREFIX}{name}_FILE") or None for name in TLS_FILES)
        if key and not own:
            raise InputError(f"Set {PREFIX}CERT_FILE beside {PREFIX}KEY_FILE.")
        try:
            context = ssl.create_default_context(cafile=authority)
        except OSError as error:
            raise InputError(
                f"{PREFIX}CA_FILE: cannot read {authority} ({error.strerror}). "
                "Name a file of PEM certificates."
            ) from None
        try:
            if own:  # with no password, OpenSSL would ask at the terminal
                context.load_cert_chain(own, key, _setting("KEY_PASSWORD"))
        except (OSError, ValueError) as error:
            raise InputError(
                f"{PREFIX}CERT_FILE: cannot use {own} ({getattr(error, 'strerror', error)}). Name "
                f"a PEM certificate, its key in {PREFIX}KEY_FILE, and any {PREFIX}KEY_PASSWORD."
            ) from None
        return context

    def tls_advice(self, cause: str) -> str | None:
        """What to do about a failed handshake, unless trying again may help."""
        authority, own, _ = (os.environ.get(f"{PREFIX}{name}_FILE") for name in TLS_FILES)
        if "CERTIFICATE_VERIFY_FAILED" in cause:
            if "mismatch" in cause:
                fix = "Give the host by the name that its certificate has."
            elif re.search("expired|not yet valid", cause):
                fix = "Renew it, or correct this computer's clock."
            elif authority:
                fix = f"No CA in {authority} signed it. Add that CA, and any between, to the file."
            else:
                fix = f"Name your CA's certificate in {PREFIX}CA_FILE."
            return f"its certificate is not trusted ({cause}). {fix}"
        if not re.search(r"ALERT_(\w*CERTIFICATE|UNKNOWN_CA|HANDSHAKE_FAILURE)", cause):
            return None
        if own:
            return f"it refuses the client certificate {own} ({cause}). Use one that its CA signed."
        return f"it wants a client certificate ({cause}). Set {PREFIX}CERT_FILE and _KEY_FILE."

    def hidden(self, text: str) -> str:
        """A server's words without the secrets, which some repeat in their errors."""
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text


def _setting(key: str) -> str:
    """From the variable itself, or from the file that its `_FILE` twin names."""
    name = PREFIX + key
    if not (path := os.environ.get(f"{name}_FILE")):
        return os.environ.get(name, "").strip("\r\n" if key.endswith("PASSWORD") else None)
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
