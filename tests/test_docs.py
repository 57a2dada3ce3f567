"""Run the examples of each docs page, in order, in an empty folder.

Just above a block, `<!-- not run -->` skips it and `<!-- file: NAME -->` saves it under that name.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from twin.cli import app
from twin.control import PolicySpec
from twin.scenario import ScenarioSpec
from twin.settings.problems import keys_of, models_in

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (not run|file: \S+) -->\s*)?^```(\w*)\n(.*?)^```", re.M | re.S)


def run_line(line):
    """A plain `twin` command runs in this process, which spares it seconds of imports."""
    words = shlex.split(line, comments=True)
    if words[:1] == ["twin"] and not {"|", ">", "&&"} & set(words):
        result = CliRunner().invoke(app, words[1:], catch_exceptions=False)
        assert result.exit_code == 0, f"{line}\n{result.output}"
    elif words:
        python = shlex.quote(sys.executable)
        subprocess.run(["bash", "-ec", f'twin() {{ {python} -m twin "$@"; }}\n{line}'], check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, request):
    namespace = {"__name__": "__main__"}
    for mark, language, code in BLOCK.findall(page.read_text("utf-8")):
        if mark.startswith("file: "):
            Path(mark.removeprefix("file: ")).write_text(code, "utf-8")
        elif not mark and language in ("sh", "python"):
            if re.search("milan|TWIN_DATA", code):
                request.getfixturevalue("real_data")
            if language == "python":
                exec(compile(code, str(page), "exec"), namespace)
            else:
                for line in code.replace("\\\n", " ").splitlines():
                    run_line(line)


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
