"""GeoJSON, or a JSON list of records, as a table with a row for each feature."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.sources.encodings import decode
from twin.ingest.sources.files import reading
from twin.ingest.table import Column, Table, spell_number, texts

MOST_BYTES = 200_000_000


def read_geojson(path: Path) -> Table | None:
    """None if the file is of another kind."""
    with reading(path):
        data = path.read_bytes() if path.is_file() and path.stat().st_size <= MOST_BYTES else b""
    if data[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] not in (b"{", b"["):
        return None
    source = str(path)
    rows: list[dict[str, Any]] = []
    try:
        document = json.loads(decode(data, source, None, []))
        if isinstance(document, dict):
            document = [document] if document.get("type") == "Feature" else document["features"]
        for feature in document:
            if "geometry" not in feature:  # a plain list of records
                rows.append(dict(feature))
                continue
            row = {"id": feature.get("id")} | (feature.get("properties") or {})
            if feature["geometry"]:
                row = {k: v for k, v in row.items() if k not in words.AXIS}
                row["longitude"], row["latitude"] = _middle(feature["geometry"]).tolist()
            rows.append(row)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}: not JSON ({error.msg}). Export it again."
        ) from None
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, RecursionError):
        raise InputError(
            f"{source}, feature {len(rows) + 1}: not a GeoJSON point or polygon. "
            "Export a FeatureCollection with a name and a geometry for each cell."
        ) from None

    def spell(value: Any) -> str | None:
        if type(value) in (int, float):
            return spell_number(value)
        return value if type(value) is str else None

    keys = dict.fromkeys(key for row in rows for key in row)
    columns = [Column(key, texts([spell(row.get(key)) for row in rows])) for key in keys]
    return Table.of(source, columns)


def _middle(geometry: dict[str, Any]) -> np.ndarray:
    """A point itself, the centroid of polygons, or the mean of other vertices."""
    shape, points = geometry["type"].lower(), geometry["coordinates"]
    if "polygon" not in shape:
        return np.atleast_2d(np.array(points, dtype=float))[:, :2].mean(axis=0)
    polygons = [points] if shape == "polygon" else points
    rings = [np.array(polygon[0], dtype=float)[:, :2] for polygon in polygons]
    area, moment, origin = 0.0, np.zeros(2), rings[0][0]
    for ring in rings:
        here, after = ring - origin, np.roll(ring - origin, -1, axis=0)
        cross = here[:, 0] * after[:, 1] - after[:, 0] * here[:, 1]
        area += abs(cross.sum())
        moment += np.sign(cross.sum()) * cross @ (here + after) / 3
    return origin + moment / area if area else rings[0].mean(axis=0)
