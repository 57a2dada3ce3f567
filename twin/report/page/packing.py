"""Arrays and lists, made small enough for a page. web/data.js unpacks them."""

import base64
import json
import zlib
from typing import Any

import numpy as np

KEPT_BITS = 12  # of a float's fraction: enough for the three figures shown, and it packs well


def pack(values: np.ndarray) -> dict[str, Any]:
    """Floats, with like bytes put together so that they deflate well."""
    values = np.ascontiguousarray(values, dtype="<f4" if values.dtype == np.float32 else "<f8")
    planes = values.ravel().view(np.uint8).reshape(-1, values.itemsize).T
    return {"width": values.itemsize, "bytes": _deflated(planes.tobytes())}


def rounded(values: np.ndarray) -> np.ndarray:
    fraction, exponent = np.frexp(values)
    with np.errstate(over="ignore"):
        return np.ldexp(np.round(fraction * 2**KEPT_BITS), exponent - KEPT_BITS).astype(np.float32)


def _deflated(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 3)).decode()


def pack_json(value: object) -> str:
    return _deflated(json.dumps(value).encode())
