import numpy as np
import pytest

import twin
from twin import store
from twin.control import POLICIES


@pytest.mark.parametrize("scenario", ["demo", "milan", "milan-lean"])
def test_bundled_policies_find_their_shipped_models(scenario, request, monkeypatch):
    """A changed fingerprint would also orphan every model that users have trained."""
    if scenario != "demo":
        request.getfixturevalue("real_data")
    trained = store.trained

    def never_training(kind, key, _):
        return trained(kind, key, lambda _: pytest.fail(f"{kind}-{key} is not shipped"))

    monkeypatch.setattr(store, "trained", never_training)
    fitted_on_use = {"uranus-gp", "a2c"} if scenario == "milan-lean" else {"uranus-gp"}
    policies = sorted(set(POLICIES.bundled()) - fitted_on_use)
    models = {model for policy in policies for model in twin.train(scenario, policy)}
    assert len(models) >= 4
    assert {model.parent for model in models} == {store.SHIPPED}


def test_a_model_is_trained_once_for_its_data_and_again_if_damaged():
    calls = []

    def model(data):
        def train(_):
            calls.append(data)
            return {"total": np.array([sum(data)])}

        return store.trained("sum", store.fingerprint({}, np.array(data)), train)["total"].item()

    with store.recording() as files:
        assert [model([1, 2]), model([1, 2]), model([1, 3])] == [3, 3, 4]
    files[0].write_bytes(b"not a model")
    assert model([1, 2]) == 3
    assert calls == [[1, 2], [1, 3], [1, 2]]
