"""Each public function tells of all its arguments, and has an example that runs."""

import doctest
import inspect
import re

import polars as pl
import pytest

import thiele
from support import SAMPLES

FUNCTIONS = [name for name in thiele.__all__ if inspect.isfunction(getattr(thiele, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_has_every_argument_and_an_example_that_holds(name, tmp_path, monkeypatch):
    function = getattr(thiele, name)
    for argument in inspect.signature(function).parameters:
        assert re.search(rf"^    {argument}: \S", function.__doc__, re.MULTILINE), argument
    (tmp_path / "sample_data").symlink_to(SAMPLES)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(function.__doc__, {"thiele": thiele, "pl": pl}, name, None, None)
    outcome = doctest.DocTestRunner().run(example, out=pytest.fail)
    assert outcome.attempted and not outcome.failed
