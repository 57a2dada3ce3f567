"""GeoJSON, KML, GPX, a shapefile or JSON records, as a table with a row for each feature."""

import io
import json
import re
import struct
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.sources.encodings import decode
from twin.ingest.sources.files import reading
from twin.ingest.table import Column, Table, spell_number, texts
from twin.words import quoted

MOST_BYTES = 200_000_000
Feature = dict[str, Any]  # as in GeoJSON


def read_map(path: Path) -> Table | None:
    """None if the file is of another kind."""
    with reading(path):
        files, source = _map_files(path), str(path)
    if ".shp" in files:
        return _table(_shapes(files, source), source)
    data = next(iter(files.values()), b"")
    head = data[:2000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if head[:1] in (b"{", b"["):
        return _table(_records(data, source), source)
    if head[:1] == b"<" and re.search(rb"<(\w+:)?(kml|gpx|Document|Folder|Placemark)\b", head):
        return _table(_placemarks(data, source), source)
    return None


def _map_files(path: Path) -> dict[str, bytes]:
    """By their endings: the file, or the parts of the map in an archive or around a shapefile."""
    files: list[Any] = [path] if path.is_file() and path.stat().st_size <= MOST_BYTES else []
    sizes: dict[Any, int] = {}
    if files and zipfile.is_zipfile(path):
        archive = zipfile.ZipFile(io.BytesIO(path.read_bytes()))
        plain = (
            m for m in archive.infolist() if not m.flag_bits & 1 and "__MACOSX" not in m.filename
        )
        sizes = {zipfile.Path(archive, member.filename): member.file_size for member in plain}
    elif path.is_dir() or (files and path.suffix.lower() in (".shp", ".dbf", ".shx")):
        beside = path.iterdir() if path.is_dir() else path.parent.iterdir()
        sizes = {f: f.stat().st_size for f in beside if path.is_dir() or f.stem == path.stem}
    else:
        return {"": path.read_bytes()} if files else {}
    maps = [file for file in sizes if file.suffix.lower() in (".shp", ".kml", ".geojson", ".gpx")]
    if len(maps := [file for file in maps if file.suffix.lower() == ".shp"] or maps) > 1:
        names = quoted(file.name for file in maps)
        raise InputError(f"{path} holds several maps or shapefiles: {names}. Give one alone.")
    parts = maps + [
        file
        for file in sizes
        if maps and file.stem == maps[0].stem and file.suffix.lower() in (".dbf", ".prj", ".cpg")
    ]
    if sum(map(sizes.__getitem__, parts)) > MOST_BYTES:
        raise InputError(
            f"{path} is past the limit of {MOST_BYTES / 1e6:g} MB for a map. Export fewer sites."
        )
    return {file.suffix.lower(): file.read_bytes() for file in parts}


def _records(data: bytes, source: str) -> Iterator[Feature]:
    try:
        document = json.loads(decode(data, source, None, []))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}: not JSON ({error.msg}). Export it again."
        ) from None
    if isinstance(document, dict):
        document = [document] if document.get("type") == "Feature" else document["features"]
    yield from document


def _placemarks(data: bytes, source: str) -> Iterator[Feature]:
    """Of KML, or the waypoints of GPX."""
    text = re.sub(r"^\s*<\?xml[^>]*>", "", decode(data, source, None, []))
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{source}: not sound KML or GPX ({error}). Export it again.") from None
    for point in root.iterfind(".//{*}wpt"):
        yield {"name": point.findtext("{*}name"), "lat": point.get("lat"), "lon": point.get("lon")}
    for mark in root.iterfind(".//{*}Placemark"):
        fields = {"name": mark.findtext("{*}name")}
        fields |= {one.get("name", ""): one.text for one in mark.iterfind(".//{*}SimpleData")}
        fields |= {
            one.get("name", ""): one.findtext("{*}value") for one in mark.iterfind(".//{*}Data")
        }
        for shape, where in (("Point", "Point"), ("MultiPolygon", "outerBoundaryIs")):
            if found := mark.findall(f".//{{*}}{where}//{{*}}coordinates"):
                spelt = (re.sub(r"\s*,\s*", ",", one.text or "").split() for one in found)
                rings = [[[point.split(",")[:2] for point in ring]] for ring in spelt]
                points = rings[0][0] if shape == "Point" else rings
                yield {"properties": fields, "geometry": {"type": shape, "coordinates": points}}
                break


def _shapes(files: dict[str, bytes], source: str) -> Iterator[Feature]:
    import shapefile

    if ".dbf" not in files:
        raise InputError(f"{source}: the shapefile lacks its .dbf, which has the names. Add it.")
    if grid := re.match(rb'\s*PROJ(?:CS|CRS)\["([ !#-~]{0,80})', files.get(".prj", b"")):
        raise InputError(
            f"{source}: the shapefile is in the grid {grid[1].decode()}. "
            "Export it in degrees (WGS 84, EPSG:4326)."
        )
    page = re.sub(
        r"^(?:ANSI )?(?=\d{3,4}$)", "cp", files.get(".cpg", b"").decode("latin-1").strip()
    )
    for encoding in (page or "utf-8", "cp1252", "latin-1"):
        try:
            parts = {part: io.BytesIO(files[f".{part}"]) for part in ("shp", "dbf")}
            found = shapefile.Reader(encoding=encoding, **parts).shapeRecords()
            break
        except (UnicodeError, LookupError, shapefile.ShapefileException, struct.error):
            continue
    else:
        raise InputError(f"{source}: not a sound shapefile. Export it again, or as GeoJSON.")
    yield from (one.__geo_interface__ for one in found)


def _table(features: Iterable[Feature], source: str) -> Table:
    rows: list[dict[str, Any]] = []
    try:
        for feature in features:
            if "geometry" not in feature:  # a plain list of records
                rows.append(dict(feature))
                continue
            row = {"id": feature.get("id")} | (feature.get("properties") or {})
            if feature["geometry"]:
                row = {k: v for k, v in row.items() if k not in words.AXIS}
                row["longitude"], row["latitude"] = _middle(feature["geometry"]).tolist()
            rows.append(row)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, RecursionError):
        raise InputError(
            f"{source}, feature {len(rows) + 1}: not a point or polygon. "
            "Export a FeatureCollection with a name and a geometry for each cell."
        ) from None
    if not rows:
        raise InputError(f"{source} has no points or polygons. Export one for each cell.")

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
