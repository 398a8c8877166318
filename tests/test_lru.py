import copy
import pickle

import pytest

from multibreath._lru import LruCache


@pytest.mark.parametrize("clone", [LruCache.copy, copy.copy, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))])
def test_a_copy_evicts_the_entry_assigned_least_recently(clone):
    original = LruCache(2)
    original.update(a=1, b=2)
    original["a"] = 3
    cache = clone(original)
    assert cache["b"] == 2
    cache["c"] = 4
    assert list(cache.items()) == [("a", 3), ("c", 4)]
    assert list(original) == ["b", "a"]
