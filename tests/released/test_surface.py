"""Programs written against any release keep working. Additions are free."""

import json
from pathlib import Path

import pytest

from tests.released import surface

RELEASES = {
    commit: json.loads(Path(__file__).with_name(f"{commit}.json").read_text("utf-8"))
    for commit in ("5411b95", "1a264f2")
}


@pytest.fixture(params=RELEASES)
def released(request):
    return RELEASES[request.param]


def still_takes(then, now):
    """Whether every call that fitted the arguments `then` means the same `now`."""
    old, new = (text.split(", ") if text else [] for text in (then, now))
    by_name = {one.strip("-").partition("=")[0]: one for one in new}
    for place, one in enumerate(old):
        found = by_name.pop(one.strip("-").partition("=")[0], None)
        if found is None or (one[0] not in "-*" and (found[0] == "-" or new.index(found) != place)):
            return False
        if "=" in one and one.partition("=")[2] != found.partition("=")[2]:
            return False
    return all("=" in one or one[0] == "*" for one in by_name.values())


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ("a, b=1, c=2, --d=3", True),
        ("a=0, b=1, --d=0, --c=2", True),
        ("a, d=0, b=1, --c=2", False),
        ("a, --b=1, --c=2", False),
        ("a, b=2, --c=2", False),
        ("a, b=1", False),
        ("a, b=1, --c=2, --d", False),
    ],
)
def test_what_counts_as_a_change_of_arguments(now, fits):
    assert still_takes("a, b=1, --c=2", now) == fits


def test_every_name_takes_the_arguments_that_it_took(released):
    then, now = released["python"], surface.python()
    assert not then.keys() - now.keys()
    calls = [(name, old, now[name]) for name, old in then.items() if old is not None]
    assert not [call for call in calls if not still_takes(*call[1:])]


def test_every_flag_is_there_and_no_new_one_is_required(released):
    then, now = released["flags"], surface.flags()
    assert not [flag for flag, kind in then.items() if not kind.endswith(now.get(flag, "gone"))]
    commands = {flag.split()[0] for flag in then}
    new = [flag for flag in now.keys() - then.keys() if flag.split()[0] in commands]
    assert not [flag for flag in new if "required" in now[flag]]


def test_every_json_key_file_and_column_is_still_written():
    then = {output for release in RELEASES.values() for output in release["outputs"]}
    assert not then - {*surface.outputs()}
