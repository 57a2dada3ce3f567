"""The bundled scenarios' figures. To record a release, run this as `surface.py` is run."""

import json
import sys

import twin

SCENARIOS = ("demo", "bad-day", "city-peak", "stadium-night", "next-year")
REAL_SCENARIOS = ("milan", "milan-lean", "milan-real")
KEYS = ("mean_profit", "mean_utility", "mean_cost", "violations", "excess_demand", "driving")


def figures(scenario, policy):
    summary = twin.run(scenario, policy, seed=1)
    return {key: getattr(summary, key) for key in KEYS}


if __name__ == "__main__":
    runs = {
        f"{scenario} {policy}": figures(scenario, policy)
        for scenario in SCENARIOS + REAL_SCENARIOS
        for policy in sys.argv[1:] or ("static", "reactive")
    }
    print(json.dumps(runs, indent=1))
