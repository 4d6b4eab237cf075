"""Lists the public interface, and compares it with the list in released/interface.json.

    python tests/interface.py          says what no longer holds
    python tests/interface.py --add    adds the new names to the list, if all the old ones hold

The list maps each name to its facts, such as an argument's position and default. A fact must keep
its value, except that a list may gain members.
"""

import argparse
import ast
import dataclasses
import functools
import importlib
import inspect
import json
import os
import sys
import textwrap
from pathlib import Path

import yaml

STORED = Path(__file__).with_name("released") / "interface.json"
PACKAGE = "gnuradio.oulp"
SUBPACKAGES = ("blocks", "burst", "dsp", "fec", "link", "mac", "recording", "sim")
OPERATORS = {"__call__", "__enter__", "__getitem__", "__iter__", "__len__"}


@functools.cache
def stored():
    return json.loads(STORED.read_text("utf-8"))


def argument_facts(name, function, skip=0):
    for position, argument in enumerate([*inspect.signature(function).parameters.values()][skip:]):
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            continue
        facts = {} if argument.kind is argument.KEYWORD_ONLY else {"position": position}
        if argument.kind is argument.POSITIONAL_ONLY:
            facts["named"] = False
        if argument.default is argument.empty:
            facts["required"] = True
        else:
            facts["default"] = getattr(argument.default, "__name__", repr(argument.default))
        yield f"{name} argument {argument.name}", facts


def attributes_set_by(cls):
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(cls)))
    except OSError:  # a named tuple's generated base
        return
    for node in ast.walk(tree):
        assigned = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if assigned and ast.unparse(node.value) == "self":
            yield node.attr


def member_facts(name, cls):
    members, plumbing = set(), set()
    for base in cls.__mro__:
        if base.__module__.startswith(PACKAGE):
            members |= {*vars(base), *vars(base).get("__annotations__", ())}
            members |= {*attributes_set_by(base)}
            # How a block talks to its private base class is no concern of its users.
            if base.__module__.startswith(f"{PACKAGE}.blocks._"):
                plumbing |= {*vars(base), *attributes_set_by(base)} - {"error"}
    for member in sorted(members):
        if member.startswith("_") and member not in OPERATORS:
            continue
        if member in plumbing and f"{name}.{member}" not in stored():
            continue
        raw = inspect.getattr_static(cls, member, None)
        is_method = inspect.isfunction(raw) or isinstance(raw, staticmethod | classmethod)
        yield f"{name}.{member}", {"callable": is_method}
        if is_method:
            skip = int(inspect.isfunction(raw))
            yield from argument_facts(f"{name}.{member}", getattr(cls, member), skip)


def object_facts(name, value):
    is_menu = isinstance(value, dict | tuple | list) and all(isinstance(key, str) for key in value)
    yield name, {"members": sorted(value)} if is_menu else {}
    if inspect.isclass(value):
        if value.__init__ is not object.__init__:
            yield from argument_facts(name, value.__init__, skip=1)
        elif issubclass(value, tuple):
            yield from argument_facts(name, value)
        yield from member_facts(name, value)
    elif callable(value):
        yield from argument_facts(name, value)


def python_facts():
    oulp = importlib.import_module(PACKAGE)
    for name in sorted({*oulp.__all__, *oulp.blocks.__all__}):
        yield from object_facts(f"oulp.{name}", getattr(oulp, name))
    for package in SUBPACKAGES:
        module = importlib.import_module(f"{PACKAGE}.{package}")
        for name in sorted(module.__all__):
            if package == "blocks":
                yield f"oulp.blocks.{name}", {}
            else:
                yield from object_facts(f"oulp.{package}.{name}", getattr(module, name))
    # Users read these, though their class has no public name.
    for field in dataclasses.fields(oulp.packet_tx(oulp.burst.Format()).stats):
        yield f"oulp.packet_tx.stats.{field.name}", {}


def port_facts(name, ports):
    streams = [port for port in ports if port.get("domain", "stream") == "stream"]
    messages = [port for port in ports if port not in streams]
    for key, port in [*enumerate(streams), *((port["id"], port) for port in messages)]:
        shape = [word for word in ("dtype", "vlen", "multiplicity") if port in streams]
        facts = {word: "".join(str(port.get(word, 1)).split()) for word in shape}
        needed = not (port.get("optional") or port.get("hide"))
        yield f"{name} {key}", facts | ({"required": True} if needed else {})


def grc_facts():
    folder = importlib.import_module(f"{PACKAGE}.cli.companion").data_folder("grc")
    for path in sorted(folder.glob("*.block.yml")):
        block = yaml.safe_load(path.read_text("utf-8"))
        name, parameters = f"grc.{block['id']}", block.get("parameters", [])
        yield name, {"parameters": [parameter["id"] for parameter in parameters]}
        for parameter in parameters:
            facts = {"default": str(parameter.get("default", ""))}
            if "options" in parameter:
                facts["members"] = sorted(map(str, parameter["options"]))
            yield f"{name} parameter {parameter['id']}", facts
        for side in ("input", "output"):
            yield from port_facts(f"{name} {side}", block.get(f"{side}s", []))


def command_facts():
    parser = importlib.import_module(f"{PACKAGE}.cli.main").build_parser()
    (commands,) = [action.choices for action in parser._actions if action.dest == "command"]
    for name, command in {"cli": parser, **{f"cli.{k}": v for k, v in commands.items()}}.items():
        yield name, {}
        operands = [action for action in command._actions if not action.option_strings]
        for action in command._actions:
            facts = {"takes_value": action.nargs != 0}
            if action.required and action.nargs != "*":
                facts["required"] = True
            elif isinstance(action.default, list | tuple):
                facts["default"] = list(action.default)
            elif action.default is not argparse.SUPPRESS:
                facts["default"] = repr(action.default)
            if action.choices:
                facts["members"] = sorted(map(str, action.choices))
            for flag in action.option_strings or [f"operand {operands.index(action)}"]:
                yield f"{name} {flag}", facts


def current():
    return dict([*python_facts(), *grc_facts(), *command_facts()])


def holds(fact, old, new):
    if old == new or fact in ("required", "named"):  # what was demanded may be waived
        return True
    if fact == "default" and isinstance(new, str) and new.startswith("oulp.setting_in("):
        return new.endswith(f", {old})")  # which it still is where the canvas says nothing
    if isinstance(old, list) and isinstance(new, list):
        return [member for member in new if member in old] == old
    return False


def breaches(released, found):
    """Yield a line for each way in which a user of `released` could fail with `found`."""
    for name, facts in released.items():
        if name not in found:
            yield f"{name} is gone"
            continue
        for fact, old in facts.items():
            new = found[name].get(fact)
            # In GRC, None is the released 0.001 unless the taps are tagged with the true value.
            follows = name.endswith("parameter noise_var") and (old, new) == ("0.001", "None")
            if not (follows or holds(fact, old, new)):
                yield f"{name}: {fact} was {old} and is {new}"
    for name, facts in found.items():
        owner, old = name.split()[0], released.get(name, {})
        if facts.get("required") and owner in released and not old.get("required"):
            yield f"{name} is now required"
        if name in released and "named" in facts and "named" not in old:
            yield f"{name} can no longer be given by name"


def extended(released, found):
    """The list with what is new in `found`. A released fact stays, though a list may grow."""
    entries = {}
    for name, facts in (found | released).items():
        new = found.get(name, {})
        grown = {fact: value for fact, value in new.items() if isinstance(value, list)}
        entries[name] = new | facts | grown
    return entries


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--add", action="store_true", help="add the new names to the list")
    add = parser.parse_args().add
    os.environ["OULP_BACKEND"] = "numpy"  # C++ functions have no signature to read
    released, found = stored(), current()
    if broken := list(breaches(released, found)):
        sys.exit("\n".join(broken))
    if add:
        entries = extended(released, found).items()
        lines = [f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in entries]
        STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
    print(f"{len(released)} entries hold; {len(found) - len(released)} are new.")


if __name__ == "__main__":
    main()
