import copy
import json
import pickle
from dataclasses import fields

import numpy as np
import pytest

from twin import Mode, Order
from twin.model import UnitState


@pytest.mark.parametrize(
    "again", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_orders_and_states_are_the_tuples_that_were_released(again):
    order = again(Order(1, "b", at=5))
    state = again(UnitState(2, Mode.SETUP, 3, 1, 99, True, order))
    assert (tuple(order), order.at, json.dumps(order)) == ((1, "b", True), 5, '[1, "b", true]')
    assert Order(1, 2) == (1, 2, True) != Order(1, 2, at=7)
    assert np.array([Order(unit=0, cell=4)]).tolist() == [[0, 4, 1]]
    assert state == (2, Mode.SETUP, 3, 1) and (state.index, state.waiting) == (2, order)
    assert state._asdict() == {"index": 2, "mode": Mode.SETUP, "cell": 3, "ready_in": 1}
    assert (state._replace(cell=0)[2], state._replace(cell=0).ready_at) == (0, 99)
    assert [one.name for one in fields(order)] == [*order._fields, "at"]
