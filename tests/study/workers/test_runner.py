import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from tests.study.villages import moody, starts, until, untimed, village
from tests.towns import Script, town
from twin import InputError, Order, store
from twin.control import load_policy
from twin.model import limits
from twin.study import compare, stress
from twin.study.exposure import replicate
from twin.workers import Runner, Task, fingerprints
from twin.workers.jobs import Job, execute

pytestmark = pytest.mark.usefixtures("own_cache")


def inverse(number):
    return np.array([1 / number])


def threads():
    return [library["num_threads"] for library in threadpool_info()]


def reused(*tasks, fresh=False):
    with Runner(1, fresh=fresh) as runner:
        assert not any(outcome.error for outcome in runner.run(tasks))
    return runner.reused


def test_a_failure_stops_no_other_task_and_is_not_kept():
    tasks = [Task(inverse, (number,)) for number in (4, 0, 2)]
    for kept in (0, 2):
        with Runner(1) as runner:
            outcomes = runner.run(tasks)
        assert [outcome.result for outcome in outcomes] == [[0.25], None, [0.5]]
        assert "ZeroDivisionError" in outcomes[1].error
        assert runner.reused == kept


def test_fresh_and_damaged_results_are_run_again(own_cache):
    task = Task(inverse, (4,))
    assert [reused(task), reused(task), reused(task, fresh=True)] == [0, 1, 0]
    (entry,) = (own_cache / "runs").iterdir()
    entry.write_text("[[0.2")
    assert [reused(task), reused(task)] == [0, 1]


def test_no_result_outlives_a_change_to_what_determines_it(monkeypatch):
    def task(demand=12, keys=(), policy=(), seed=0):
        chosen = load_policy("reactive", policy)
        return Task(replicate, (town([[demand, 3]] * 4, keys), chosen, seed))

    assert [reused(task()), reused(task())] == [0, 1]
    others = task(demand=13), task(keys=["fleet.size=2"]), task(policy=["threshold=0.5"])
    assert reused(*others, task(seed=1)) == 0
    monkeypatch.setattr(fingerprints, "own_code", lambda: "another release")
    assert reused(task()) == 0


@pytest.mark.parametrize("edited", ["mine.py", "beside.py", "weights.txt"])
def test_no_result_outlives_a_change_to_a_users_controller(edited):
    Path("mine.py").write_text("class Mine:\n def __init__(s, file): ...\n def step(s, o): ...\n")
    Path("beside.py").touch()
    Path("weights.txt").touch()

    def task():
        return Task(
            replicate, (town([[1]]), load_policy("mine.py", ["options.file=weights.txt"]), 0)
        )

    assert [reused(task()), reused(task())] == [0, 1]
    with Path(edited).open("a") as file:
        file.write("# more\n")
    assert reused(task()) == 0


def test_a_live_controller_starts_every_run_anew_and_is_never_reused():
    script = Script({0: [Order(0, 0)]})
    for _ in range(2):
        result = stress(town([[15]] * 3), script, runs=2, probe=None, jobs=1)
        assert result.runs["violations"].tolist() == [0, 0]
        assert result.reused == 0 and not script.seen


def test_a_task_has_one_thread():
    with threadpool_limits(2):
        assert set(execute(Job(threads, (), {})).outcome.result) == {1}


def test_a_worker_prefers_the_drivers_model_to_its_own(own_cache):
    store.write(Path("sent.safetensors"), {"w": np.array([1.0])})
    store.trained("net", "key", lambda _: {"w": np.array([2.0])})
    models = {"net-key.safetensors": Path("sent.safetensors").read_bytes()}
    job = Job(lambda: store.trained("net", "key", None)["w"], (), models)
    assert execute(job).outcome.result == [1.0]


def test_limits_are_checked_before_any_work():
    with pytest.raises(InputError, match="past the limit"):
        stress(town([[1]]), ["none", "static"], runs=limits.RUNS // 2 + 1)
    with pytest.raises(InputError, match="past the limit"):
        compare(town([[1]]), "none", sweep={"no.key": range(400), "nor.this": range(400)})


def test_processes_give_the_same_results_and_survive_deaths(capfd):
    settings = {"runs": 4, "probe": None, "fresh": True}
    alone = stress(village(), ["reactive", moody()], jobs=1, **settings)
    for note in Path("notes").iterdir():
        note.unlink()
    capfd.readouterr()
    shared = stress(village(), ["reactive", moody(dies_once=[1], dies=[3])], jobs=2, **settings)
    assert untimed(shared.summaries) == untimed(alone.summaries[:-1])
    assert shared.surges.equals(alone.surges.iloc[: len(shared.surges)])
    assert shared.exposure.iloc[:3].equals(alone.exposure.iloc[:3])
    assert [(one["seed"], "died" in one["error"]) for one in shared.failures] == [(3, True)]
    assert [seed for seed, _ in starts()] == [0, 1, 1, 2, 3, 3]
    assert not any(psutil.pid_exists(pid) for _, pid in starts())
    assert "chatter" not in capfd.readouterr().out


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_study_leaves_no_worker_and_resumes(blow, child_env):
    village(), moody(waits=[2, 3])
    Path("unguarded.py").write_text(
        "import signal, twin.study\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "twin.study.stress('village.toml', 'moody.toml', runs=4, probe=None, jobs=2)\n"
    )
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "unguarded.py"], env=child_env, **quiet) as driver:
        try:
            until(lambda: len(starts()) == 4 or driver.poll() is not None)
            children = psutil.Process(driver.pid).children(recursive=True)
            driver.send_signal(blow)
            until(lambda: driver.poll() is not None and all(map(gone, children)))
        finally:
            driver.kill()
    assert len(children) >= 2
    result = stress("village.toml", "moody.toml", runs=4, probe=None, jobs=1)
    assert (result.reused, len(result.summaries)) == (2, 4)
    assert [seed for seed, _ in starts()] == [0, 1, 2, 2, 3, 3]
