"""All that a program can rely on. `python -m tests.released.surface` adds what is new to the snapshot."""

import inspect
import json
import re
import sys
from importlib import import_module
from pathlib import Path

from fastapi.testclient import TestClient
from typer.core import TyperArgument
from typer.main import get_command

import enginebank
from dsp.loudspeaker_layouts import SPEAKERS
from enginebank.cli import app
from enginebank.exports.formats import FORMATS
from enginebank.info.facts import facts
from enginebank.listening_test.routes import make_test
from enginebank.server import make_app
from enginebank.studio.routes import make_studio
from player.effects.cabins import cabin_names
from player.effects.exhausts import OWN, PRESETS
from player.stream import VOICES
from rpmvision.stabilisation.homography import DETECTORS
from soundlab.loudspeakers.deconvolution import SIGNALS
from soundlab.loudspeakers.inverse_filters import METHODS

HERE = Path(__file__).parent
SNAPSHOT = HERE / "surface.json"
PACKAGES = ("enginebank", "player", "rpmvision", "samplebank", "takeio")
NEEDED = "needed"

# An entry is {"order": [what may be given by position], "takes": {name: its default, or NEEDED}}.


def manual():
    return (HERE.parents[1] / "docs" / "programs.md").read_text(encoding="utf-8")


def _default(value):
    return value.__name__ if inspect.isfunction(value) else repr(value).replace("PosixPath", "Path")


def _call(function):
    params = inspect.signature(function).parameters.values()
    return {
        "order": [each.name for each in params if each.kind is each.POSITIONAL_OR_KEYWORD],
        "takes": {
            each.name: NEEDED if each.default is each.empty else _default(each.default) for each in params
        },
    }


def _names():
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            thing = getattr(package, name)
            is_called = inspect.isfunction(thing) or name in ("Player", "Vehicle")
            yield f"{package.__name__}.{name}", _call(thing) if is_called else {}
            if inspect.isclass(thing) and issubclass(thing, enginebank.EngineBankError):
                yield f"{package.__name__}.{name} is an EngineBankError", {}


def _members(bank):
    """Those that the manual's table lists, as far as they are there."""
    things = {
        "Bank": bank,
        "Group": bank.groups[0],
        "Take": bank.takes[0],
        "bank.engine": bank.engine,
        "bank.cabins[0]": bank.cabins[0],
        "take.track": bank.takes[0].track,
        "Reading": enginebank.Reading(*3 * [bank.takes[0].track.rpm]),
        "Player": enginebank.Player(bank),
        "Vehicle": enginebank.Vehicle(bank),
    }
    for owner, thing in things.items():
        row = re.search(rf"^\| `{re.escape(owner)}` \|(.*?)\|", manual(), re.M)[1]
        for name in re.findall(r"`(\w+)`", row):
            member = getattr(thing, name)
            yield f"{owner}.{name}", _call(member) if inspect.ismethod(member) else {}


def _commands(command, line):
    order, takes = [], {}
    for param in command.params:
        default = NEEDED if param.required else _default(param.default).replace("WindowsPath", "Path")
        if isinstance(param, TyperArgument):
            order.append(f"argument {len(order) + 1}{'...' * (param.nargs != 1)}")
            takes[order[-1]] = default
        else:
            values = "" if param.is_flag else " VALUE" * param.nargs + "..." * param.multiple
            takes |= {name + values: default for name in param.opts}
    yield line, {"order": order, "takes": takes}
    for name, each in getattr(command, "commands", {}).items():
        yield from _commands(each, f"{line} {name}")


def _routes(server, site):
    described = site.openapi()
    for path, methods in described["paths"].items():
        for method, route in methods.items():
            given = {f"{each['in']} {each['name']}": each["required"] for each in route.get("parameters", ())}
            if model := re.search(r"schemas/(\w+)", json.dumps(route.get("requestBody", ""))):
                body = described["components"]["schemas"][model[1]]
                given |= {f"body {name}": name in body.get("required", ()) for name in body["properties"]}
            takes = {name: NEEDED if needed else "optional" for name, needed in given.items()}
            yield f"{server}: {method.upper()} {path}", {"order": [], "takes": takes}


def _keys(content, above):
    if isinstance(content, dict):
        for key, each in content.items():
            yield f"{above}.{key}"
            yield from _keys(each, f"{above}.{key}")
    elif isinstance(content, list):
        for each in content:
            yield from _keys(each, above)


def _words(bank):
    choices = {
        "cabin": cabin_names(bank),
        "exhaust": (OWN, *PRESETS),
        "features": DETECTORS,
        "format": FORMATS,
        "layout": SPEAKERS,
        "method": METHODS,
        "signal": SIGNALS,
        "voice": VOICES,
    }
    yield from (f"choice {option}: {name}" for option, names in choices.items() for name in names)
    yield from _keys(json.loads(json.dumps(facts(bank))), "info --json: ")


def _addresses(bank):
    """`play` has one route for them all."""
    site = TestClient(make_app([bank], game=object()), "http://127.0.0.1")
    yield from (f"play: GET /{name}" for name in ("", "game.js", "synth.js") if site.get(name).is_success)
    yield from _keys(site.get("banks.json").json(), "play: GET /banks.json ")
    yield f"play: GET /{site.get('server.json').json()['telemetry']}"


def surface():
    bank = enginebank.open_bank(HERE / "format-1.bank")
    return {
        **dict(_names()),
        **dict(_members(bank)),
        **dict(_commands(get_command(app), "enginebank")),
        **dict(_routes("play", make_app([bank]))),
        **dict(_routes("studio", make_studio(None))),
        **dict(_routes("listen", make_test(None, None))),
        **{word: {} for word in (*_words(bank), *_addresses(bank))},
    }


def breaks(released, now):
    """What would stop a program that was written against `released`."""
    for name, old in released.items():
        if (new := now.get(name)) is None:
            yield f"{name} is gone"
            continue
        order, takes, offered = old.get("order", []), old.get("takes", {}), new.get("takes", {})
        if new.get("order", [])[: len(order)] != order:
            yield f"{name} no longer takes {', '.join(order)} in that order"
        for param, default in takes.items():
            if param not in offered:
                yield f"{name} has lost {param}"
            elif default not in (NEEDED, offered[param]):
                yield f"{name} has another default for {param}"
        for param in offered.keys() - takes.keys():
            if offered[param] == NEEDED:
                yield f"{name} now needs {param}"


def snapshot():
    return json.loads(SNAPSHOT.read_text(encoding="utf-8"))


if __name__ == "__main__":
    present = surface()
    if broken := list(breaks(snapshot(), present)):
        sys.exit("\n".join(broken))
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in sorted(present.items()))
    SNAPSHOT.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
