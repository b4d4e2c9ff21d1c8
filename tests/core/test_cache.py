import multiprocessing
import pickle

import pytest

from napari_orka.core.base.cache import Cache


def test_a_pickled_cache_leaves_its_items_behind():
    cache = Cache(20)
    cache.put("a", "item", 5)
    copy = pickle.loads(pickle.dumps(cache))
    assert (copy.capacity, copy.get("a"), cache.get("a")) == (20, None, "item")


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_child_forked_while_the_cache_is_in_use_does_not_hang():
    cache = Cache(20)
    child = multiprocessing.get_context("fork").Process(target=cache.put, args=("a", 1, 1), daemon=True)
    with cache._lock:
        child.start()
    child.join(60)
    assert child.exitcode == 0
