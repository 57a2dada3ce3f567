"""`invest` after a kill, and on a cluster."""

import json
import signal
import subprocess
import sys
from pathlib import Path

from tests.study.villages import village
from twin import invest

PRICES = ["upgrade.cost=9000/d", "costs.ownership=100/d"]
# It parks its trucks, and ends the whole study at the start of the fourth run ever.
FATAL = """
import os, signal

class Fatal:
    def start(self, briefing):
        with open("starts", "a") as log:
            log.write(".")
        if os.path.getsize("starts") == 4:
            os.kill(os.getpid(), signal.SIGKILL)

    def step(self, observation):
        return []
"""


def test_a_killed_search_runs_only_what_it_had_not_finished(child_env):
    Path("fatal.py").write_text(FATAL)
    flags = ["--policy", "fatal.py:Fatal", "--runs", "2", "--tries", "4", "--jobs", "1", "--json"]
    command = [sys.executable, "-m", "twin", "invest", village(), *flags]
    command += [f"--set={price}" for price in PRICES]
    first, second = (subprocess.run(command, env=child_env, capture_output=True) for _ in "12")
    assert (first.returncode, second.returncode) == (-signal.SIGKILL, 0), second.stderr
    started = len(Path("starts").read_text())
    whole = invest(
        village(), "fatal.py:Fatal", runs=2, tries=4, overrides=PRICES, jobs=1, fresh=True
    )
    assert len(Path("starts").read_text()) - started == started - 1
    assert json.loads(second.stdout)["options"] == whole.to_json()["options"]


def test_a_cluster_gives_the_answer_of_one_process(dask_cluster):
    rare = 'random_outages+={per_year=6,duration="2h"}'
    settings = {"runs": 1, "tries": 4, "overrides": [*PRICES, rare], "fresh": True}
    settings["sensitivity"] = False
    spread = invest(village(), "reactive", scheduler=dask_cluster[0], **settings)
    assert spread.table.equals(invest(village(), "reactive", jobs=1, **settings).table)
    assert spread.table["trucks"].any()
