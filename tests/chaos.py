"""Random small towns with every kind of surge and fault."""

import numpy as np

from tests.towns import town, when


def chaotic_town(seed, overrides=None, *, history=0, modern=False):
    """If `modern`, it may also have neighbours, storms, bursts, latency, types and crews."""
    random = np.random.default_rng(seed)
    cells, steps = int(random.integers(2, 5)), int(random.integers(8, 25))
    names = list("abcd"[:cells])

    def window():
        # Half begin exactly at an epoch, where the order of events matters most.
        minute = random.integers(steps) * 10 + random.choice([0, random.integers(10)])
        return {"start": when(int(minute)), "duration": f"{random.choice([3, 10, 20, 47])}min"}

    def cell():
        return str(random.choice(names))

    menu = {
        "surges": [
            {**window(), "cells": [cell()], "factor": 2.5, "announced": True},
            {**window(), "centre": cell(), "radius_km": 2, "add": 7, "shape": "ramp"},
            {**window(), "route": [cell(), cell(), cell()], "add": 5},
        ],
        "random_surges": [
            {"per_day": 12, "factor": [1.2, 3], "duration": ["5min", "1h"], "shape": "spike"}
        ],
        "breakdowns": [{**window(), "unit": 0}, {**window(), "unit": 0}],
        "random_breakdowns": {"time_to_failure": "1h", "time_to_repair": "15min"},
        "outages": [{**window(), "cells": [cell()], "loss": 0.5}, {**window(), "loss": 0.2}],
        "traffic": [{"hours": ["00:25", "01:30"], "factor": 1.8}],
        "closures": [{**window(), "between": ["a", "b"]}],
        "telemetry": [{**window(), "delay": "25min"}, {**window(), "cells": [cell()]}],
        "order_delays": [{**window(), "delay": "4min"}, {**window(), "delay": "10min"}],
        "fleet.reinforcements": [{"start": window()["start"], "cell": cell()}],
        "time.mode": "continuous",
        "fleet.setup": "2min",
        "fleet.packup": "90s",
        "travel.delay": 0.3,
    }
    keys = {key: value for key, value in menu.items() if random.random() < 0.5}
    size, demand = int(random.integers(1, 4)), random.uniform(0, 22, (history + steps, cells))
    keys |= {"fleet.size": size}
    if modern:
        storm = {"centre": cell(), "radius_km": 2.5, "loss": 1, "backhaul": "down"}
        van = {"names": ["V-1"], "size": 0.5, "setup": "1min", "costs": {"transit": 1, "per_km": 1}}
        menu = {
            "neighbours": {"within_km": 4.5, "share": 0.4, "cost": 1},
            "outages": [{**window(), **storm, "announced": True, "notice": "15min"}],
            "random_outages": [{"per_day": 12, "duration": ["5min", "1h"], "loss": [0.2, 1]}],
            "offload": {"cost": 9, "limit": 2},
            "bursts": {"length": "2min", "peak": 1.6},
            "latency": {"service": "9ms", "deadline": "30ms", "cloud": "25ms", "neighbour": "4ms"},
            "fleet.crews": int(random.integers(1, 3)),
            "fleet.types": {"van": van, "lorry": {"count": size, "home": cell()}},
        }
        keys |= {key: value for key, value in menu.items() if random.random() < 0.6}
        keys |= {"economics.late": 3} if "latency" in keys else {}
        if "fleet.types" in keys:
            keys |= {"fleet.home_hours": ["00:33", "01:10"], "fleet.reinforcements": []}
    return town(demand, keys | (overrides or {}), history=history)
