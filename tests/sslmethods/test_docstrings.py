import doctest
import inspect

import pytest

import sslmethods as ssl

PUBLIC = [getattr(ssl, name) for name in ssl.__all__ if callable(getattr(ssl, name))]


@pytest.mark.parametrize("value", PUBLIC, ids=lambda value: value.__name__)
def test_the_example_runs_and_a_class_explains_each_parameter(value):
    example = doctest.DocTestParser().get_doctest(value.__doc__, {}, value.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
    if hasattr(value, "fit"):
        for name in inspect.signature(value).parameters:
            assert f"{name} : " in value.__doc__
