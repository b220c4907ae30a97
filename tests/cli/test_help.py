"""What --help says is complete and true. ci/manual.py runs the example of each command."""

import inspect
import shlex

import pytest

import lduq_xr as lq
from lduq_xr.cli.parser import _SAMPLES, COMMANDS, build_parser
from lduq_xr.tutorial import samples


def flags_of(command):
    return {name: flag for group in COMMANDS[command].groups.values() for name, flag in group.items()}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_help_gives_each_flag_a_default_and_an_example_that_is_understood(command, capsys):
    parser = build_parser()
    with pytest.raises(SystemExit):
        parser.parse_args([command, "--help"])
    text = " ".join(capsys.readouterr().out.split())
    assert f"lduq {command} {COMMANDS[command].example}".strip() in text
    assert text.count("(default:") + text.count("(required;") == len(flags_of(command))
    for name, flag in flags_of(command).items():
        words = shlex.split(
            f"{command} {COMMANDS[command].example} --{name.replace('_', '-')} {flag.example}"
        )
        assert name in vars(parser.parse_args(words))


@pytest.mark.parametrize("command", [name for name in COMMANDS if hasattr(lq, name.replace("-", "_"))])
def test_the_defaults_in_the_help_are_those_of_the_function(command):
    parameters = inspect.signature(getattr(lq, command.replace("-", "_"))).parameters
    for name, flag in flags_of(command).items():
        default = parameters[name].default if name in parameters else None
        if type(default) in (int, float, str):
            assert str(default) in flag.default.lower(), name


def test_fetch_offers_every_sample():
    assert set(_SAMPLES) == set(samples._SAMPLES)
