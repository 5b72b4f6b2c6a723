"""The examples in the docstrings give what they show."""

import doctest

import pytest

import sklearn_lhac as sl


@pytest.mark.parametrize(
    "name", [name for name in sl.__all__ if ">>>" in getattr(sl, name).__doc__]
)
def test_example(name):
    test = doctest.DocTestParser().get_doctest(getattr(sl, name).__doc__, {}, name, None, None)
    assert doctest.DocTestRunner().run(test).failed == 0
