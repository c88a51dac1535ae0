import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitclip.study.outcomes.spans import Spans

PAIRS = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), max_size=6)


def seconds_of(pairs):
    return {second for start, end in pairs for second in range(start, end)}


@settings(derandomize=True, max_examples=150, deadline=None)
@given(PAIRS, PAIRS)
def test_spans_behave_as_sets_of_seconds(first, second):
    ours, theirs = (Spans(*np.reshape(pairs, (-1, 2)).T) for pairs in (first, second))
    a, b = seconds_of(first), seconds_of(second)
    for spans, expected in ((ours | theirs, a | b), (ours & theirs, a & b), (ours - theirs, a - b)):
        assert set(np.flatnonzero(spans.contains(range(32)))) == expected
        assert spans.total_s == len(expected)
        assert bool(spans) == bool(expected)
        assert spans.seconds_within([7], [19])[0] == len(expected & set(range(7, 19)))
