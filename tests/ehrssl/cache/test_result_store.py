import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from ehrssl._cache.result_store import Batch, Store, compute_here, perform


def squares(folder, count, calls, fail_at=None):
    def square(offset, x):
        if x == fail_at:
            raise KeyboardInterrupt
        if x % 2:
            warnings.warn("odd", stacklevel=1)
        calls.append(x)
        return offset + x * x

    tasks = {str(x): (x,) for x in range(count)}
    return Batch("Squares", Store(folder, ()), square, lambda: 100, tasks)


def compute(batch):
    compute_here(batch, lambda: None)
    return [batch.store.read(name)["result"] for name in batch.tasks]


def test_an_interrupted_or_extended_batch_computes_only_what_is_new(tmp_path):
    calls = []
    with pytest.raises(KeyboardInterrupt):
        compute(squares(tmp_path, 3, calls, fail_at=2))
    assert compute(squares(tmp_path, 5, calls)) == [100, 101, 104, 109, 116]
    assert calls == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:30],
        lambda text: text.replace('"result": 104', '"result": 105'),
        lambda text: text.replace('"format": 1', '"format": 0'),
        lambda text: "[]",
    ],
)
def test_a_damaged_record_is_computed_again(tmp_path, damage):
    compute(squares(tmp_path, 3, []))
    record = tmp_path / "2.json"
    record.write_text(damage(record.read_text()))
    calls = []
    assert compute(squares(tmp_path, 3, calls)) == [100, 101, 104]
    assert calls == [2]


def test_workers_share_the_tasks_and_each_ends_with_all_results(tmp_path):
    calls = []
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(compute, [squares(tmp_path, 12, calls)] * 3))
    assert sorted(calls) == list(range(12))
    assert results == [[100 + x * x for x in range(12)]] * 3


def test_warnings_are_kept_with_the_results(tmp_path):
    compute(squares(tmp_path, 5, []))
    assert squares(tmp_path, 5, []).warnings() == ["Squares, 2 of 5: odd"]


def test_a_task_gets_one_thread():
    def threads():
        np.ones((2, 2)) @ np.ones((2, 2))
        return {pool["num_threads"] for pool in threadpool_info()}

    assert perform(threads)["result"] == {1}
