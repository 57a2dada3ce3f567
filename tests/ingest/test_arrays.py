from pathlib import Path

import h5py
import numpy as np
import pytest

from twin.errors import InputError

GIVEN = {"first_time": "2024-03-11", "file_step": "1h"}
NPY, HDF5 = Path("a.npy"), Path("a.h5")


def test_npy(wide, read):
    for array in (wide.to_numpy(), wide.to_numpy().T):
        np.save(NPY, array)
        demand = read(NPY, **GIVEN)
        assert demand.names is None
        np.testing.assert_array_equal(demand.values, wide)
    with pytest.raises(InputError, match=r"--first-time.*--file-step"):
        read(NPY)


def test_an_array_runs_straight_through_a_clock_change(wide, read):
    np.save(NPY, wide)
    demand = read(NPY, zone="Europe/Rome", first_time="2024-03-30", file_step="1h")
    np.testing.assert_array_equal(demand.values, wide)


def test_a_squarish_array_needs_its_orientation(read):
    np.save(NPY, np.arange(20).reshape(4, 5))
    with pytest.raises(InputError, match="--rows"):
        read(NPY, **GIVEN)
    assert read(NPY, rows="cells", **GIVEN).values.shape == (5, 4)


@pytest.mark.parametrize("array", [np.array([{}]), np.ones((9, 2, 2)), np.array(["a"]), np.ones(0)])
def test_other_arrays_are_refused(read, array):
    np.save(NPY, array)
    with pytest.raises(InputError, match=r"a\.npy"):
        read(NPY, **GIVEN)


def save(**datasets):
    with h5py.File(HDF5, "w") as file:
        for name, data in datasets.items():
            file[name] = data
    return HDF5


def test_hdf5(wide, long, read, same):
    seconds = wide.index.astype("datetime64[s]").astype("int64")
    names = list(wide.columns)
    same(read(save(demand=wide, time=seconds, cells=names, centres=np.ones((3, 2)))))
    same(read(save(**{"g/x": wide.T, "g/when": list(wide.index.astype(str)), "g/names": names})))
    same(read(save(time=seconds, **wide.to_dict("series"))))
    records = long.assign(time=np.repeat(seconds, 3)).to_records(False, {"cell": "S9"})
    same(read(save(table=records)))
    np.testing.assert_array_equal(read(save(demand=wide), **GIVEN).values, wide)
    np.testing.assert_array_equal(read(save(demand=wide, t=seconds)).values, wide)


def test_a_frame_as_pandas_lays_it_out(wide, read, same):
    index = wide.index.astype("datetime64[ns]").astype("int64")
    names = np.array(wide.columns, dtype="S")
    parts = {"axis0": names, "axis1": index, "block0_items": names, "block0_values": wide}
    with h5py.File(save(**{f"df/{name}": part for name, part in parts.items()}), "a") as file:
        file["df/axis1"].attrs["kind"] = np.bytes_(b"datetime64")
    same(read(HDF5))


def test_several_datasets(wide, read):
    save(down=wide, up=wide / 2, elsewhere=h5py.ExternalLink("other.h5", "/x"))
    with pytest.raises(InputError, match=r"It may be 'down', 'up'\. .*--sheet"):
        read(HDF5, **GIVEN)
    np.testing.assert_array_equal(read(HDF5, sheet="up", **GIVEN).values, wide / 2)
