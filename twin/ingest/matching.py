"""Which rows of a list of sites belong to each cell of the demand.

One field of the demand finds a cell's rows: its name, or else its site or a part of its name.
The demand's other fields then narrow them down, as an area does for an id that is used twice.
"""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from typing import NamedTuple

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.table import JOINER, Column, texts
from twin.ingest.values.names import SPELLINGS, loose, rank
from twin.ingest.values.numbers import is_numeric
from twin.words import argument, counted, quote, quoted

Labels = Mapping[str, Mapping[str, str]]  # by the demand's header, each cell's entry under it
Rows = list[list[int]]  # for each cell
_PARTS = re.compile(r"[-_/:. ]+")
_FAMILIES = (words.NETWORK, words.AREA, words.RADIO_CODE, words.CELL, words.SITE)
_FEATURE_NUMBER = words.Vocabulary("objectid|o?gc?id|(ogc)?fid")  # which maps give their rows
_NAMING = words.Vocabulary(words.CELL, words.LABEL)
MOSTLY = 0.8  # of the cells agree, where two fields say the same thing


class Field(NamedTuple):
    """Something that the demand says of each cell."""

    header: str  # empty if it has none
    texts: list[str]
    told: str  # what a message calls it


@dataclass
class Match:
    rows: Rows
    pairs: list[tuple[Field, Column]]  # what was compared
    warnings: list[str] = field(default_factory=list)
    doubt: str = ""  # why the user must choose the column

    def __str__(self) -> str:
        return ", and ".join(f"{own.told} with {quote(other.name)}" for own, other in self.pairs)


def match_cells(
    names: Sequence[str], labels: Labels, columns: list[Column], source: str, chosen: Column | None
) -> Match:
    """`columns` may name its rows, with the likeliest first. A `chosen` one is not doubted."""
    given = [
        Field(header, [own.get(name, "") for name in names], f"the demand's {quote(header)}")
        for header, own in labels.items()
    ]
    own = next((one for one in given if one.texts == list(names)), None)
    own = own or Field("", list(names), "the cells' names")
    others = [one for one in given if one is not own]
    taken = {words.squash(one.header) for one in others} - {words.squash(own.header)}
    free = [column for column in columns if words.squash(column.name) not in taken]
    found = _best(own, [chosen] if chosen else free)
    parts = _parts(names) if found is None or not any(found.rows) else []
    if found is None or not all(found.rows):
        ways = _other_ways(
            own, others, parts, [chosen] if chosen else columns, any(found.rows) if found else False
        )
        found = next((way for way in ways if way and all(way.rows)), found)
    if found is None:
        found = Match([[] for _ in names], [(own, chosen or (free or columns)[0])])
    if chosen:
        found.doubt, found.warnings = "", []
    parts = [] if found.pairs[0][0] is own and JOINER in found.pairs[0][1].name else parts
    _narrow(found, [*others, *parts], columns)
    _check_all_found(names, found.rows, found.pairs[0][1].texts(), source, found)
    return found


def match(names: Sequence[str], spelt: list[str], source: str) -> Rows:
    """Each name's places in `spelt`."""
    rows = _rows(names, spelt)
    _check_all_found(names, rows, spelt, source)
    return rows


def joined(columns: Sequence[Column]) -> Column:
    if len(columns) == 1:
        return columns[0]
    names = map(JOINER.join, zip(*map(Column.texts, columns), strict=True))
    return Column(JOINER.join(column.name for column in columns), texts(list(names)))


def site_and_cell(columns: Sequence[Column]) -> Iterator[tuple[Column, ...]]:
    """The pairs that may name a cell together, with those first that open with a site."""
    return permutations(sorted(columns[:5], key=lambda column: rank(column) != 1), 2)


def _rows(names: Sequence[str], spelt: Sequence[str]) -> Rows:
    found: Rows = [[] for _ in names]
    for same in SPELLINGS:
        index: dict[str, list[int]] = {}
        for row, text in enumerate(spelt):
            index.setdefault(same(text) or "\n", []).append(row)
        taken = {row for rows in found for row in rows}
        for place, name in enumerate(names):
            free = [row for row in index.get(same(name), []) if row not in taken]
            # A site's place will do for each of its cells.
            site = index.get(same(name.rpartition(JOINER)[0]), [])
            site = site or index.get(same(name.rpartition("=")[2]), [])  # of a 3GPP name
            found[place] = found[place] or free or (site if same is loose else [])
        if all(found):
            break
    return found


def _family(header: str) -> int | None:
    return next((n for n, known in enumerate(_FAMILIES) if header and header in known), None)


def _likeness(own: Field, column: Column) -> int:
    """2 for the same header, 1 for two names of one thing, and else 0."""
    if own.header and words.squash(own.header) == words.squash(column.name):
        return 2
    return int(_family(own.header) is not None and _family(own.header) == _family(column.name))


def _holds_ids(column: Column) -> bool:
    headed = rank(column) < 3 or column.name in words.HOLDS_IDS or column.name in words.RADIO_CODE
    return (headed and column.name not in _FEATURE_NUMBER) or not is_numeric(column)


def _best(own: Field, columns: Sequence[Column]) -> Match | None:
    """On the column that is headed like the field, or else on the one that has most of it."""
    wanted = {loose(part) for text in own.texts for part in (text, *re.split("[/=]", text))}
    wanted |= {loose(text.rpartition(JOINER)[0]) for text in own.texts}
    near = [column for column in columns if not wanted.isdisjoint(map(loose, column.labels))]
    tried = {column: rows for column in near if any(rows := _rows(own.texts, column.texts()))}
    if not tried:
        return None

    def merit(column: Column) -> tuple[object, ...]:
        rows, like = tried[column], _likeness(own, column)
        named = like == 2 and is_numeric(column)  # numbers may fit another column by chance
        return named, sum(map(bool, rows)), like, _holds_ids(column), -sum(map(len, rows))

    best = max(tried, key=merit)
    found = Match(tried[best], [(own, best)])
    if (like := _likeness(own, best)) == 2 or not all(found.rows):
        return found
    rivals = [
        column.name
        for column, rows in tried.items()
        if all(rows)
        and (_holds_ids(column) or not _holds_ids(best))
        and any(set(a).isdisjoint(b) for a, b in zip(rows, found.rows, strict=True))
        and (is_numeric(best) or not is_numeric(column))
    ]
    flag = f"--match-column {argument(best.name)}"
    if rivals:
        doubt = f"{own.told} fit {quoted([best.name, *rivals])} alike, which give other places."
        if like:
            found.warnings.append(f"{doubt} If the first is wrong, give --match-column.")
        else:
            found.doubt = f"{doubt} Choose one, as with {flag}."
    elif is_numeric(best) and not like:
        doubt = f"{own.told} may fit the numbers in {quote(best.name)} only by chance."
        if own.header in words.RADIO_CODE:
            found.doubt = f"{doubt} Add a column {quote(own.header)}, or give {flag}."
        elif not _holds_ids(best) or None not in (_family(own.header), _family(best.name)):
            found.warnings.append(f"{doubt} See that the two are the same ids.")
    return found


def _parts(names: Sequence[str]) -> list[Field]:
    """Of names that all have the same few parts, such as 262-1-520-26561."""
    pieces = [_PARTS.split(name) for name in names]
    if len({len(own) for own in pieces}) > 1 or not 1 < len(pieces[0]) <= 6:
        return []
    places = enumerate(zip(*pieces, strict=True), 1)
    return [Field("", list(own), f"part {place} of the names") for place, own in places]


def _split(column: Column) -> list[Column]:
    fields = _parts(column.texts()) if _PARTS.search("".join(column.sample[:1])) else []
    return [Column(f"{column.name}, part {n}", texts(f.texts)) for n, f in enumerate(fields, 1)]


def _other_ways(
    own: Field, others: list[Field], parts: list[Field], columns: list[Column], begun: bool
) -> Iterator[Match | None]:
    """For names that no one column holds. If some are there (`begun`), no part of one will do."""
    if all(JOINER in name for name in own.texts):
        yield _best(own, [joined(pair) for pair in site_and_cell(columns)])
    ids = list(filter(_holds_ids, columns))
    for other in sorted(others, key=lambda one: -len(set(one.texts))):
        telling = other.header in words.SITE or (_unique(other) and other.header in _NAMING)
        if telling and other.header not in words.AREA:
            yield _best(other, [c for c in ids if _likeness(other, c) or not is_numeric(c)])
    if begun:
        return
    sites, cells = ([c for c in ids if c.name in kind] for kind in (words.SITE, words.CELL))
    for site, cell in ((s, c) for s in sites for c in cells):
        if numbers := _eci(site.texts(), cell.texts()):
            yield _best(own, [Column(f"{site.name} x 256 + {cell.name}", texts(numbers))])
    if len(parts) == 2 and (numbers := _eci(parts[0].texts, parts[1].texts)):
        yield _best(Field("ECI", numbers, "the names as site x 256 + cell"), cells)
    heads = [re.sub(r"[-_/:. ]+[^-_/:. ]{1,3}$|(?<=\d)[A-Za-z]$", "", name) for name in own.texts]
    if all(head != name for head, name in zip(heads, own.texts, strict=True)):
        places = [column for column in ids if column.name not in words.AREA]
        yield _best(Field("site", heads, "the names without their sector"), places)
    # An id such as a CGI may stand whole in one file, and in parts in the other.
    for last in parts[-1:] if all(part.texts[0].isdigit() for part in parts) else ():
        yield _best(last._replace(header="cell"), cells)
    last_parts = [split[-1] for column in ids if len(split := _split(column)) > 2]
    for one in (own, *(other for other in others if other.header in words.CELL)):
        if found := _best(one, last_parts):
            whole = next(c for c in ids if found.pairs[0][1].name.startswith(f"{c.name}, part"))
            yield Match(found.rows, [(one, whole)])
    for site in sites:  # whose id may open each name, with nothing after it to mark its end
        known = {text for text in site.labels if len(text) > 3 and not text.isdigit()}
        heads = [
            max(known & {name[:n] for n in range(len(name))}, key=len, default="")
            for name in own.texts
        ]
        yield _best(Field(site.name, heads, "how the names begin"), [site])


def _unique(own: Field) -> bool:
    return len(set(own.texts)) == len(own.texts)


def _eci(sites: Sequence[str], cells: Sequence[str]) -> list[str]:
    """LTE numbers a cell by its eNodeB and its own id there."""
    pairs = list(zip(sites, cells, strict=True))
    sound = all(re.fullmatch(r"\d{1,7}", s) and re.fullmatch(r"\d{1,3}", c) for s, c in pairs)
    return [str(int(site) * 256 + int(cell)) for site, cell in pairs] if sound else []


def _narrow(found: Match, fields: list[Field], columns: list[Column]) -> None:
    """Keep the rows that agree with each other field, in the column that says the same thing."""
    pieces = _split(found.pairs[0][1])
    for own in fields:
        if own.texts == found.pairs[0][0].texts:
            continue
        used = [column for _, column in found.pairs]
        telling = [
            c for c in columns if _holds_ids(c) or c.name in words.NETWORK or _likeness(own, c)
        ]
        agreeing = {
            column: [
                [row for row in rows if loose(column.at(row)) == loose(text)]
                for rows, text in zip(found.rows, own.texts, strict=True)
            ]
            for column in telling + pieces
            if column not in used
        }
        shares = {c: sum(map(bool, rows)) / len(rows) for c, rows in agreeing.items()}
        best = max(shares, key=lambda c: (shares[c], _likeness(own, c)), default=None)
        if best is None:
            continue
        alike = _likeness(own, best) or (not own.header and best.name in words.AREA)
        if shares[best] < (0.5 if alike else MOSTLY):
            continue
        kept = [new or old for new, old in zip(agreeing[best], found.rows, strict=True)]
        if kept != found.rows:
            found.rows, found.pairs = kept, [*found.pairs, (own, best)]
        named = zip(found.pairs[0][0].texts, agreeing[best], strict=True)
        if odd := [name for name, rows in named if rank(best) < 3 and not rows]:
            found.warnings.append(
                f"{own.told} and the list's {quote(best.name)} differ for {quoted(odd)}. "
                "See that those are the same cells."
            )


def _check_all_found(
    names: Sequence[str], rows: Rows, spelt: list[str], source: str, how: Match | None = None
) -> None:
    if not (lost := [name for name, own in zip(names, rows, strict=True) if not own]):
        return
    taken = {row for own in rows for row in own}
    spare = {text.casefold(): text for row, text in enumerate(spelt) if row not in taken}
    lines = []
    for name in lost[:20]:
        near = difflib.get_close_matches(name.casefold(), list(spare)[:20_000], 2, 0.5)
        hint = f"nearest: {quoted(spare[n] for n in near)}" if near else "nothing near"
        lines.append(f"\n  {quote(name)} ({hint})")
    raise InputError(
        f"{source} lacks {len(lost):,} of the demand's {counted(len(names), 'cell')}"
        f"{f', comparing {how}' if how else ''}:{''.join(lines)}"
        f"{chr(10) + '  ...' if len(lost) > 20 else ''}\n"
        "Spell them alike in both files, or add them to this one."
    )
