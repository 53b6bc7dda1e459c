"""What a program can rely on, as plain data. fixtures/surface-COMMIT.json has this for each release."""

import argparse
import dataclasses
import inspect
from unittest import mock

from support import day_of_calls, save, settings

import centrality_udfs as cu
from centrality_udfs import charts
from centrality_udfs.cli.arguments import parse


def functions():
    """Each one's parameters, with their kinds and plain defaults; each class's fields in order, and its attributes."""
    found = {}
    for module, name in [*((cu, name) for name in cu.__all__), *((charts, name) for name in charts.__all__)]:
        thing, key = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.isclass(thing):
            found[key] = [[field] for field in getattr(thing, "__annotations__", ())]
            found |= {f"{key}.{each}": [] for each in vars(thing) if not each.startswith("_")}
        else:
            found[key] = [
                [each.name, each.kind.name, _default(each.default)]
                for each in inspect.signature(thing).parameters.values()
            ]
    return found


def _default(value):
    return "required" if value is inspect.Parameter.empty else "Settings()" if value == cu.Settings() else repr(value)


def commands():
    """Each one's flags and positional arguments, with their choices and defaults."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", lambda parser, _: parser):
        parser = parse([])
    return {
        name: {
            flag: {
                "choices": list(action.choices or ()),
                "default": repr(action.default),
                "required": action.required,
            }
            for action in command._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, command in parser._subparsers._group_actions[0].choices.items()
    }


def defaults():
    values = dataclasses.asdict(cu.Settings())
    measures = {"measures": repr(values.pop("measures")), "all": list(settings(measures="all").measures)}
    return measures | {f"{section}.{key}": repr(value) for section in values for key, value in values[section].items()}


def stored(spark, folder):
    """The columns of every table and the manifest's keys, after an update that asks for everything."""
    everything = settings(
        {"measures": "all", "graph.directed": True, "graph.alphas": "1", "pcc.curve": 2},
        {"communities.method": "girvan_newman", "store.report": False},
    )
    run = cu.update(spark, save(folder / "calls.csv", day_of_calls(0)), folder / "out", everything)
    nested = [f"{key}.{inner}" for key in ("counts", "network", "engine", "versions") for inner in run.manifest[key]]
    return {name: [list(pair) for pair in run.table(name).dtypes] for name in run.tables}, [*run.manifest, *nested]
