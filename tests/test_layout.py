import re
from collections import Counter
from pathlib import Path


def test_no_test_file_imports_another():
    borrowed = re.compile(r"^\s*(?:from|import) tests\b.*\b(?:test_\w+|conftest)\b", re.M)
    files = Path(__file__).parent.rglob("*.py")
    assert not [file.name for file in files if borrowed.search(file.read_text("utf-8"))]


def test_a_class_name_stands_for_one_thing():
    files = (Path(__file__).parents[1] / "twin").rglob("*.py")
    found = (re.findall(r"^class ([A-Z]\w*)", file.read_text("utf-8"), re.M) for file in files)
    counts = Counter(name for names in found for name in names)
    assert [name for name, count in counts.items() if count > 1] == []
