import numpy as np
import pytest

from segflow.engine.files import FolderFiles
from segflow.engine.store import MAX_SNAPSHOTS, SNAPSHOT, STEP, Record, Store, spacing_for
from segflow.trackers.base import UNCUT


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_what_is_stored_comes_back_in_the_next_process(tmp_path, dtype):
    labels, store = np.arange(12, dtype=dtype).reshape(3, 4), Store(FolderFiles(tmp_path))
    store.put_record((7, 9), Record((UNCUT,), labels, 5, [6]))
    store.put_verdict((7, 9), -2)
    store.put_arrays(SNAPSHOT, (7, 9), {"area": np.arange(3)})
    store = Store(FolderFiles(tmp_path))
    record = store.record((7, 9))
    assert record._replace(labels=None) == Record((UNCUT,), None, 5, [6])
    assert record.labels.dtype == dtype and np.array_equal(record.labels, labels)
    assert store.verdict((7, 9)) == -2 and store.record((7, 8)) is store.verdict((8, 9)) is None
    assert {name: values.tolist() for name, values in store.arrays(SNAPSHOT, (7, 9)).items()} == {
        "area": [0, 1, 2]
    }


def test_a_damaged_file_and_a_pickle_are_not_there(tmp_path):
    store = Store(FolderFiles(tmp_path))
    store.put_record((1, 9), Record((), np.ones((9, 9), np.uint8)))
    store.put_arrays(SNAPSHOT, (1, 9), {"state": np.array([{}], object)})
    (tmp_path / "1/9.step").write_bytes((tmp_path / "1/9.step").read_bytes()[:-3])
    assert store.record((1, 9)) is store.arrays(SNAPSHOT, (1, 9)) is None
    assert not store.has(STEP, (1, 9))


@pytest.mark.parametrize("count", [60, 1001, 10_000])
def test_snapshots_are_few_however_long_the_clip(tmp_path, count):
    store = Store(FolderFiles(tmp_path), spacing_for(count))
    for position in range(count):
        store.offer_snapshot((1, position), lambda: {"state": np.zeros(1)})
    assert 1 <= len(list(tmp_path.glob("*/*"))) <= MAX_SNAPSHOTS
