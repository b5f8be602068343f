"""A fault of ours is reported with its place."""

import re

import pytest

from streams.errors import located
from streams.topics import matches


def test_an_error_is_one_line_with_its_innermost_places_and_no_whole_path():
    with pytest.raises(AttributeError) as caught:
        matches(None, None)
    pattern = r"AttributeError\(.*\) at topics/\w+\.py:\d+, from .*streams/test_unforeseen\.py:\d+"
    assert re.fullmatch(pattern, located(caught.value))
    assert located(KeyError("k")) == "KeyError('k')"
