"""The Python interface as a whole, as it is used in a notebook."""

import inspect

import numpy as np
import pandas as pd
import pytest

import twin

HOURS = pd.date_range("2025-03-03", periods=4 * 24, freq="h")
DEMAND = pd.DataFrame({"a": 2 + np.sin(HOURS.hour / 4), "b": 2 + np.cos(HOURS.hour / 4)}, HOURS)
AT = "2025-03-06T20:00"
SWITCHES = {"force", "fresh", "bound", "wakes"}  # which take anything as true or false


class Yesterday:
    def predict(self, history, horizon):
        return history[-24:][np.arange(horizon) % 24]


@pytest.fixture(scope="module")
def scenario():
    return twin.Scenario.from_frame(DEMAND, overrides={"time.start": "2025-03-06T00:00"})


def test_a_run_a_study_and_a_simulation_stepped_by_hand_agree(scenario):
    mine = twin.policy("joint", forecaster=Yesterday())
    result = twin.run(scenario, mine)
    table = twin.compare(scenario, {"mine": mine, "none": "none"}, jobs=1).table.set_index("label")
    simulation = twin.Simulation(scenario)
    controller = simulation.controller(mine)
    while not simulation.done:
        simulation.copy().step([twin.Order(0, "a", serve=False)])
        simulation.step(controller.step(simulation.observe()))
    assert result.mean_profit == table.mean_profit["mine"] == simulation.summary().mean_profit
    assert result.mean_profit != table.mean_profit["none"]


def calls(scenario):
    """Each public function, and sound arguments for it."""
    result = twin.run(scenario, "reactive")
    run, trace = {"scenario": scenario, "policy": "none"}, {"trace": result}
    study = {"scenario": scenario, "policies": "none", "jobs": 1}
    return {
        "bound": {"scenario": scenario},
        "compare": study,
        "explain": trace | {"at": AT},
        "fork": {"path": result, "policy": "none", "start": AT},
        "incidents": trace,
        "init": {"demand": DEMAND, "out": "city", "force": True},
        "invest": run | {"jobs": 1},
        "load_scenario": {"scenario": scenario},
        "open_trace": {},
        "plan_day": {"scenario": scenario, "length": "1h"},
        "plot": trace,
        "plot_calibration": {},
        "plot_profit": trace,
        "policy": {},
        "replay": {},
        "run": run,
        "score_forecasts": {"scenario": scenario, "policies": []},
        "size": study | {"units": [1]},
        "stress": study | {"runs": 1, "probe": None},
        "train": run,
        "write_report": {"traces": result, "out": "page.html"},
        "Simulation": {"scenario": scenario},
    }


def test_any_argument_given_by_mistake_is_an_input_error(scenario):
    sound, unrefused = calls(scenario), []
    functions = {name for name in twin.__all__ if inspect.isfunction(getattr(twin, name))}
    assert functions <= sound.keys()
    for name, arguments in sound.items():
        function = getattr(twin, name)
        for parameter in inspect.signature(function).parameters.keys() - SWITCHES - {"scheduler"}:
            for mistake in (2.5, object(), [object()])[parameter == "least_gain" :]:
                try:
                    function(**arguments | {parameter: mistake})
                    unrefused.append(f"{name}({parameter}={mistake})")
                except twin.InputError:
                    pass
                except Exception as error:
                    unrefused.append(f"{name}({parameter}={mistake}): {error!r}")
    assert unrefused == []


def test_a_policy_is_not_made_by_its_name_alone():
    with pytest.raises(twin.InputError, match=r"twin\.policy"):
        twin.Policy("joint")
