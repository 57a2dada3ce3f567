"""A real fleet's log, as the stages that each truck went through."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np

from twin.errors import InputError
from twin.ingest.fleet import TruckRow
from twin.ingest.records import Scene
from twin.model import MINUTE, MODES, NO_ROAD, Mode, Update
from twin.model.updates import LOGGED
from twin.words import amount, clock, counted, duration

ENDED_BY = {
    Mode.PACKUP: (Mode.TRANSIT, Mode.IDLE),
    Mode.TRANSIT: (Mode.SETUP, Mode.OPERATIONAL, Mode.IDLE),
    Mode.SETUP: (Mode.OPERATIONAL,),
}
STAGES = {
    Mode.PACKUP: ("pack-up", "fleet.packup"),
    Mode.TRANSIT: ("drive", "[travel]"),
    Mode.SETUP: ("set-up", "fleet.setup"),
}
CLOSE, CLOSE_SHARE = 2 * MINUTE, 0.1  # within either, a stage agrees with the scenario


def by_truck(rows: Iterable[TruckRow]) -> dict[int, list[TruckRow]]:
    own: dict[int, list[TruckRow]] = {}
    for row in rows:
        own.setdefault(row.unit, []).append(row)
    return own


def refuse_overlaps(rows: Sequence[TruckRow], scene: Scene) -> None:
    """Of one truck. Only a breakdown may cut a row short."""
    for row in rows:
        if row.until is not None and row.until < _time(row):
            raise InputError(f"{row.place} ends before it begins. Correct its time or its until.")
    for row, then in pairwise(rows):
        began, begins = _time(row), _time(then)
        if then.mode == Mode.BROKEN or (row.mode, row.goal) == (then.mode, then.goal):
            continue
        passing = (row.busy or row.mode == Mode.IDLE) and then.cell in (row.goal, None)
        if begins < (row.until or began) or (begins == began and not passing):
            until = f" until {clock(scene.timeline, row.until)}" if row.until else ""
            raise InputError(
                f"{then.place} overlaps {row.place.rpartition(', ')[2]}: at "
                f"{scene.timeline.local(begins):%Y-%m-%d %H:%M}, {scene.fleet.name(row.unit)} is "
                f"{row.doing(scene.cells.names)}{until}, and {then.doing(scene.cells.names)} too. "
                "Correct one of the times."
            )


def stages(rows: Sequence[TruckRow], scene: Scene) -> list[TruckRow]:
    """One truck's rows with their ends, and with stages added where they would leave a gap.

    An added stage has no `place`.
    """
    done: list[TruckRow] = []
    for row, then in zip_longest(rows, rows[1:]):
        if row.mode == Mode.TRANSIT and row.cell is None and then and then.mode != Mode.TRANSIT:
            set_out = not done or done[-1].goal == row.destination
            if set_out and then.cell not in (None, row.destination):  # its one cell is its origin
                row = row._replace(cell=row.destination, destination=then.cell)
        if done:
            row = _following(done, row)
            if _jumps(done[-1], row):
                done += _bridge(done[-1], row, scene)
        if row.mode == Mode.TRANSIT and row.km is None and then and then.mode != Mode.TRANSIT:
            row = row._replace(km=then.km)  # it may be noted on arrival
        ended = then is not None and then.mode in ENDED_BY.get(row.mode, ())
        if row.serve is None and row.goal is not None:
            waits = ended and then.mode == Mode.IDLE
            row = row._replace(serve=not waits and bool(scene.economics.bays[row.goal]))
        if row.mode == Mode.PACKUP and then:  # the rows that follow say where it went
            row = row._replace(destination=None)
        if ended and (row.until is None or row.until > _time(then)):
            row = row._replace(until=then.time)
        done.append(row)
        stops = row.until is not None and (then is None or row.until < _time(then))
        if stops and (ended or not (row.busy or row.mode == Mode.IDLE)):
            sets_up = row.mode == Mode.TRANSIT and then.mode == Mode.OPERATIONAL
            mode, until = (Mode.SETUP, then.time) if sets_up else (Mode.IDLE, None)
            done.append(TruckRow(row.unit, mode, row.goal, None, sets_up, until, row.until))
    return done


def _following(done: Sequence[TruckRow], row: TruckRow) -> TruckRow:
    """With the cell that it leaves out. A drive that is reported again is not paid again."""
    last = next((one for one in reversed(done) if one.mode != Mode.BROKEN), done[-1])
    again = (last.mode, last.goal) == (row.mode, row.goal) and row.mode == Mode.TRANSIT
    if again and row.km in (None, last.km, 0):
        row = row._replace(km=0.0)
    if again or row.cell is None:
        on_the_road = again or (row.mode == Mode.BROKEN and last.mode == Mode.TRANSIT)
        row = row._replace(cell=done[-1].cell if on_the_road else done[-1].goal)
    return row


def _jumps(last: TruckRow, row: TruckRow) -> bool:
    same_trip = (last.mode, last.goal) == (row.mode, row.goal)
    placed = None not in (last.goal, row.cell) and Mode.BROKEN not in (last.mode, row.mode)
    return placed and last.goal != row.cell and not same_trip


def _bridge(last: TruckRow, row: TruckRow, scene: Scene) -> Iterator[TruckRow]:
    """The scenario's move between two cells. It ends as `row` begins, and is quicker if need be."""
    serves, end = row.mode == Mode.OPERATIONAL, _time(row)
    packs = last.mode in (Mode.OPERATIONAL, Mode.SETUP)
    move = scene.moves(row.unit).move(last.goal, row.cell, packs, serves)
    lengths = np.array([move.packup, move.drive % NO_ROAD, move.setup])
    room = end - min(last.until if last.busy and last.until else _time(last) + 1, end)
    lengths = (lengths * min(room / max(lengths.sum(), 1), 1)).astype(int).tolist()
    for place, mode in enumerate(STAGES):
        start = end - sum(lengths[place:])
        if lengths[place] or mode == Mode.TRANSIT:
            cell, to = (row.cell, None) if mode == Mode.SETUP else (last.goal, row.cell)
            km = None if row.mode == Mode.TRANSIT else row.km
            yield TruckRow(row.unit, mode, cell, to, serves, start + lengths[place], start, km)


def since(done: Sequence[TruckRow], start: int) -> list[TruckRow]:
    """Of one truck's stages, those from a run's start on, led by the state that it starts in."""
    earlier = [one for one in done if _time(one) < start]
    later = list(done[len(earlier) :])
    if earlier:
        return [earlier[-1]._replace(time=start, km=0.0), *later]
    if later and _time(first := later[0]) > start:
        mode = Mode.OPERATIONAL if first.mode == Mode.PACKUP else Mode.IDLE
        return [TruckRow(first.unit, mode, first.cell, None, None, None, start), *later]
    return later


def as_update(stage: TruckRow) -> Update:
    travels = stage.mode in (Mode.TRANSIT, Mode.PACKUP) and stage.destination is not None
    serve = bool(stage.serve) if travels else stage.mode in (Mode.OPERATIONAL, Mode.SETUP)
    known = {
        "cell": stage.cell,
        "destination": stage.destination if travels else None,
        "until": stage.until if stage.busy else None,
        "value": stage.km if stage.mode == Mode.TRANSIT else None,
    }
    fields: dict[str, Any] = {key: -1 if value is None else value for key, value in known.items()}
    mode = MODES.index(stage.mode)
    return Update(_time(stage), LOGGED, unit=stage.unit, mode=mode, serve=serve, **fields)


def disagreements(trucks: Collection[Sequence[TruckRow]], scene: Scene) -> Iterator[str]:
    """Between the scenario and each truck's `stages`."""
    lengths: dict[Mode, list[tuple[int, int, str]]] = {mode: [] for mode in STAGES}
    jumps, drives = [], []
    for done in trucks:
        for place, (last, one) in enumerate(zip([None, *done], done, strict=False)):
            named = next((row.place for row in done[place : place + 4] if row.place), "")
            for mode, logged, usual in _lengths(last, one, scene):
                lengths[mode].append((logged, usual, named))
            if one.mode == Mode.TRANSIT:
                jumps += [named] * (not one.place)
                drives.append(one)
    for mode, found in lengths.items():
        yield from _paces(*STAGES[mode], found)
    if jumps:
        yield (
            f"{jumps[0]}: the truck is in another cell, with no drive to it. twin adds "
            f"{counted(len(jumps), 'such drive')} at the scenario's pace, to end at the log's time."
        )
    yield from _rules([one for done in trucks for one in done if one.busy], scene)
    serving = (one for done in trucks for one in done if one.mode == Mode.OPERATIONAL)
    served = [(one.place, one.cell) for one in serving if one.cell is not None]
    for row, cell in [one for one in served if not scene.economics.bays[one[1]]][:1]:
        yield (
            f"{row}: the truck serves {scene.cells.names[cell]}, which has "
            "no bay (cells.bays). twin counts no capacity from it. Correct the row or the scenario."
        )
    yield from _distances(drives, scene)


def _rules(busy: Sequence[TruckRow], scene: Scene) -> Iterator[str]:
    """Those that bind a policy, and that the real fleet did not keep."""
    drives = (one for one in busy if one.place and one.mode == Mode.TRANSIT)
    if late := [one for one in drives if not scene.moves(one.unit).may_leave(one.time)]:
        yield (
            f"The log has {counted(len(late), 'drive')} outside fleet.driving_hours, where no "
            f"policy may drive. One is at {late[0].place}."
        )
    timed = [one for one in busy if one.until is not None]
    starts, ends = np.sort([[one.time for one in timed], [one.until for one in timed]])
    at_work = np.arange(len(timed)) + 1 - ends.searchsorted(starts, "right")
    if (crews := scene.fleet.crews) and at_work.max(initial=0) > crews:
        yield (
            f"At {scene.timeline.local(starts[at_work.argmax()]):%Y-%m-%d %H:%M} the log has "
            f"{at_work.max()} trucks on the move, but a policy has {counted(crews, 'crew')} "
            "(fleet.crews)."
        )


def _distances(drives: Sequence[TruckRow], scene: Scene) -> Iterator[str]:
    measured = [(one, scene.moves(one.unit)) for one in drives if one.km and one.cell is not None]
    priced = [
        (one.km or 0, moves.fares[one.cell, one.goal] / moves.type.per_km)
        for one, moves in measured
        if moves.fares is not None and moves.type.per_km
    ]
    logged, usual = np.reshape(priced, (-1, 2)).sum(axis=0)
    if measured and not priced:
        yield "The log has kilometres, but they cost nothing until costs.per_km is set."
    elif abs(logged - usual) > CLOSE_SHARE * usual:
        yield (
            f"The log's drives are {amount(logged)} km long, and are paid so. By the scenario, "
            f"which policies are held to, they are {amount(usual)} km."
        )


def _lengths(last: TruckRow | None, one: TruckRow, scene: Scene) -> Iterator[tuple[Mode, int, int]]:
    """Each stage's length in the log and in the scenario. One that the log skips took no time."""
    moves = scene.moves(one.unit)
    packup, setup = moves.move(0, 0, True, False).packup, moves.move(0, 0, False, True).setup
    if last and last.mode == Mode.OPERATIONAL and one.mode == Mode.TRANSIT and one.place:
        yield Mode.PACKUP, 0, packup
    if last and last.mode in (Mode.TRANSIT, Mode.IDLE) and one.mode == Mode.OPERATIONAL:
        yield Mode.SETUP, 0, setup
    timed = one.busy and one.until is not None and one.cell is not None and one.km != 0
    if timed and (one.place or (last and last.place and one.time == last.until)):
        drive = int(moves.driving[one.cell, one.goal]) % NO_ROAD
        usual = {Mode.PACKUP: packup, Mode.TRANSIT: drive, Mode.SETUP: setup}[one.mode]
        yield one.mode, one.until - one.time, usual  # type: ignore[operator]


def _paces(stage: str, key: str, found: Sequence[tuple[int, int, str]]) -> Iterator[str]:
    for sign, pace in ((-1, "quicker"), (1, "slower")):
        odd = [one for one in found if sign * (one[0] - one[1]) > max(CLOSE, CLOSE_SHARE * one[1])]
        if odd:
            logged, usual, place = max(odd, key=lambda one: abs(one[0] - one[1]))
            yield (
                f"The log is {pace} than the scenario's {key} in {len(odd):,} of "
                f"{counted(len(found), stage)}, and is played as it happened. The widest gap is at "
                f"{place}: {duration(logged)} against {duration(usual)}."
            )


def _time(row: TruckRow) -> int:
    if row.time is None:
        raise InputError(
            f"{row.place} has no time. Every row of a log needs one, in a column 'time'."
        )
    return row.time
