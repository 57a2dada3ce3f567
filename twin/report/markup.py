"""What keeps a page offline: its own styles and scripts inside it, and a ban on all else."""

import base64
import hashlib
from pathlib import Path

WEB = Path(__file__).with_name("web")


def asset(*names: str) -> str:
    return "\n".join((WEB / name).read_text("utf-8") for name in names)


def security_policy(style: str, script: str | None = None) -> str:
    """A Content-Security-Policy that allows this style and this script, and no request."""
    scripts = f"script-src {_hash(script)}; " if script else ""
    return (
        f"default-src 'none'; style-src {_hash(style)}; {scripts}"
        "img-src data:; base-uri 'none'; form-action 'none'"
    )


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
