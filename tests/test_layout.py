import re
from pathlib import Path


def test_no_test_file_imports_another():
    borrowed = re.compile(r"^\s*(?:from|import) tests\b.*\b(?:test_\w+|conftest)\b", re.M)
    files = Path(__file__).parent.rglob("*.py")
    assert not [file.name for file in files if borrowed.search(file.read_text("utf-8"))]
