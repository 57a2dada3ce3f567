"""Run the examples of each docs page, in order, in an empty folder.

Just above a block, `<!-- not run -->` skips it and `<!-- file: NAME -->` saves it under that name.
A `text` block right after an example shows what it prints, with `...` for what is left out.
"""

import inspect
import pkgutil
import re
import shlex
import subprocess
import sys
from contextlib import redirect_stdout
from dataclasses import fields
from io import StringIO
from pathlib import Path
from subprocess import PIPE, STDOUT

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import twin
import twin.gym
from twin.cli import app
from twin.control import PolicySpec
from twin.scenario import ScenarioSpec
from twin.settings.problems import keys_of, models_in

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (not run|file: \S+) -->\s*)?^```(\w*)\n(.*?)^```", re.M | re.S)


def run_line(line):
    """What it prints. A plain `twin` command runs in this process, which spares it the imports."""
    words = shlex.split(line, comments=True)
    if words[:1] == ["twin"] and not {"|", ">", "&&"} & set(words):
        result = CliRunner().invoke(app, words[1:], catch_exceptions=False)
        assert result.exit_code == 0, f"{line}\n{result.output}"
        return result.output
    script = f'twin() {{ {shlex.quote(sys.executable)} -m twin "$@"; }}\n{line}'
    done = subprocess.run(["bash", "-ec", script], stdout=PIPE, stderr=STDOUT, text=True)
    assert done.returncode == 0, f"{line}\n{done.stdout}"
    return done.stdout


def first_stale_line(shown, printed):
    """Lines must come in order. Spaces and line breaks count alike, since terminals wrap text."""
    printed, place = f" {' '.join(printed.split())} ", 0
    for line in shown.splitlines():
        parts = " ".join(line.split()).join("  ").split("...")
        if not line.strip(" ."):
            continue
        if not (found := re.compile(".*?".join(map(re.escape, parts))).search(printed, place)):
            return line
        place = found.end() - 1
    return None


@pytest.mark.parametrize(
    ("shown", "stale"),
    [
        ("profit   -12.5\n...\ntook ... s", None),
        ("profit -12", "profit -12"),
        ("profit -12.6", "profit -12.6"),
        ("2.5", "2.5"),
        ("trucks 3\nprofit -12.5", "profit -12.5"),
    ],
)
def test_what_counts_as_stale_output(shown, stale):
    assert first_stale_line(shown, "profit -12.5\ntrucks 3\ntook 0.4 s\n") == stale


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, request, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    text, namespace, printed, ended = page.read_text("utf-8"), {"__name__": "__main__"}, None, 0
    for block in BLOCK.finditer(text):
        mark, language, code = block.groups("")
        shows = language in ("text", "") and not text[ended : block.start()].strip()
        if shows and printed is not None:
            assert not (stale := first_stale_line(code, printed)), f"{stale}\nis not in\n{printed}"
        printed, ended = None, block.end()
        if mark.startswith("file: "):
            Path(mark.removeprefix("file: ")).write_text(code, "utf-8")
        elif not mark and language in ("sh", "python"):
            if re.search("milan|TWIN_DATA", code):
                request.getfixturevalue("real_data")
            if language == "python":
                with redirect_stdout(StringIO()) as output:
                    exec(compile(code, str(page), "exec"), namespace)
                printed = output.getvalue()
            else:
                printed = "".join(map(run_line, code.replace("\\\n", " ").splitlines()))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_key_of_scenario_and_policy_files_is_documented():
    docs = "".join(page.read_text("utf-8") for page in PAGES)
    models, keys = [ScenarioSpec, PolicySpec], set()
    while models:
        model = models.pop()
        keys.update(keys_of([model]))
        models += [
            inner for field in model.model_fields.values() for inner in models_in(field.annotation)
        ]
    assert [key for key in sorted(keys) if not re.search(rf"[`.\[]{key}[`.\] ]", docs)] == []


def read(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def flags_in(text):
    return set(re.findall(r"--[a-z][a-z-]*", text))


@pytest.mark.parametrize("name", get_command(app).list_commands(None))
def test_the_page_of_commands_has_just_the_flags_that_there_are(name):
    (section,) = re.findall(rf"^## {name}\n(.*?)(?=^## |\Z)", read("commands.md"), re.M | re.S)
    shared = [
        "--json",
        *["--jobs", "--scheduler", "--fresh", "--figures"] * ("is a study" in section),
    ]
    options = get_command(app).get_command(None, name).params
    real = " ".join(flag for option in options for flag in option.opts + option.secondary_opts)
    assert flags_in(section) | set(shared) == flags_in(real)


def test_every_key_of_a_summary_is_explained():
    assert [
        key.name for key in fields(twin.Summary) if f"`{key.name}`" not in read("commands.md")
    ] == []


def public():
    """Each name in the reference, and the members that its row lists."""
    rows = re.findall(r"^\| `(twin\.[\w.]+)` \|[^|]*\|(.*)", read("reference.md"), re.M)
    return {name: re.findall(r"`(\w+)`", members) for name, members in rows}


def test_the_reference_lists_every_public_name():
    exported = {f"{home.__name__}.{name}" for home in (twin, twin.gym) for name in home.__all__}
    assert set(public()) == exported | {"twin.paper.reproduce"}


def test_type_checkers_see_every_public_name():
    source = Path(twin.__file__).read_text("utf-8")
    assert sorted(re.findall(r"import (\w+) as \1", source)) == twin.__all__


@pytest.mark.parametrize("name", public())
def test_what_is_public_is_typed_and_has_a_docstring(name):
    found = pkgutil.resolve_name(name)
    assert found.__doc__ and not found.__doc__.startswith(f"{found.__name__}(")  # a dataclass's own
    functions = [found]
    for member in set(public()[name]) - set(getattr(found, "__annotations__", ())):
        value = getattr(found, member)
        functions.append(getattr(value, "fget", None) or getattr(value, "func", value))
    for function in filter(inspect.isroutine, functions):
        if inspect.ismethoddescriptor(function):
            continue
        assert inspect.getdoc(function), function
        arguments = set(inspect.signature(function).parameters) - {"self"}
        assert arguments | {"return"} <= set(function.__annotations__), function


def test_the_first_python_program_is_under_25_lines():
    _, language, code = BLOCK.findall(read("python.md"))[0]
    assert language == "python" and len(code.splitlines()) < 25
