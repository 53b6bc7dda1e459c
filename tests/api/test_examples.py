"""Every public function has an example in its docstring, and all of them hold."""

import doctest
import inspect
import re
import textwrap

import pytest

import centrality_udfs as cu
from centrality_udfs import charts

PUBLIC = [*(getattr(cu, name) for name in cu.__all__), *(getattr(charts, name) for name in charts.__all__)]
# The examples of one module go on from each other.
IN_ORDER = sorted(PUBLIC, key=lambda thing: (thing.__module__, inspect.getsourcelines(thing)[1]))


def test_each_function_names_its_arguments_and_has_an_example():
    for function in filter(inspect.isfunction, PUBLIC):
        lines = re.findall(r"(?m)^    ([\w, ]+): ", inspect.getdoc(function).partition("Args:")[2].split("\n\n")[0])
        described = [name for line in lines if line[0] != " " for name in line.split(", ")]
        assert sorted(described) == sorted(inspect.signature(function).parameters), function.__name__
        assert ">>> " in function.__doc__, function.__name__


@pytest.mark.long
def test_the_examples(spark, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calls = textwrap.dedent("".join(re.findall(r"(?m)^    \w+,.*\n", cu.__doc__)))
    (tmp_path / "calls.csv").write_text(calls)
    (tmp_path / "more.csv").write_text(f"{calls.splitlines()[0]}\nflo,ann,2025-03-04 09:00:01,70\n")
    cu.run(spark, "calls.csv", "out", cu.load_settings(overrides={"store.report": False}))
    runner = doctest.DocTestRunner()
    for thing in IN_ORDER:
        names = {"cu": cu, "charts": charts, "spark": spark}
        runner.run(doctest.DocTestParser().get_doctest(thing.__doc__, names, thing.__name__, None, 0))
    assert (runner.failures, runner.tries > 25) == (0, True)
