import numpy as np
from hypothesis import given, strategies as st

from lpmdp._base.arrays import greatest
from lpmdp.linalg import extremes


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=70))
def test_ranges_agree_with_numpy(numbers):
    array = np.array(numbers)
    assert extremes(array) == (array.min(), array.max())
    assert greatest(array) == array.max(initial=0)


@given(st.lists(st.floats(), max_size=70), st.integers(0, 70), st.sampled_from([np.nan, -np.nan]))
def test_a_nan_is_never_passed_over(numbers, place, nan):
    array = np.array([*numbers[:place], nan, *numbers[place:]])
    assert extremes(array) == (-np.inf, np.inf)
    assert np.isnan(greatest(array))
