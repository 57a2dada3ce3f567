"""Print a pip constraint for the lowest version of each dependency that pyproject.toml admits.

torch keeps its tested version, since an old one brings several GB of CUDA libraries.
"""

import re
import tomllib
from pathlib import Path

root = Path(__file__).parents[1]
project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
extras = [one for group in project["optional-dependencies"].values() for one in group]
for requirement in project["dependencies"] + extras:
    if (found := re.match(r"([\w-]+)(?:\[.*\])?>=([\w.]+)", requirement)) and found[1] != "torch":
        print(f"{found[1]}=={found[2]}")
print(*re.findall(r"^torch==.*", (root / "constraints.txt").read_text("utf-8"), re.MULTILINE))
