"""Every public function, class, method, constant and argument of release 0.1.0 is still there."""

import ast
import importlib
import inspect
import sys
from unittest.mock import MagicMock

import pytest

DEVICE_ONLY = ("ulab", "micropython", "machine", "bluetooth", "cryptolib", "esp32", "time")
# These are given by position, and take what they took before.
RENAMED = {"context": "pipeline", "actions": "app"}
# Private, or one half of the virtual board's own bus.
INTERNAL = ("_", "op_", "TYPE_CHECKING")


def broken_call(node, function):
    """Why a call that the released `node` took would now fail, if it would."""
    old = [one.arg for one in node.args.posonlyargs + node.args.args]
    required = old[: len(old) - len(node.args.defaults)] + [
        one.arg
        for one, default in zip(node.args.kwonlyargs, node.args.kw_defaults, strict=True)
        if not default
    ]
    signature = inspect.signature(function)
    new = [RENAMED.get(name, name) for name in signature.parameters]
    if new[: len(old)] != old:
        return f"takes {new}, not {old}"
    given = dict(zip(new, signature.parameters, strict=True))
    try:
        signature.bind(**{given[name]: None for name in required})
        signature.bind_partial(**{one.arg: None for one in node.args.kwonlyargs})
    except (TypeError, KeyError) as error:
        return str(error)


def breaks(body, owner, path):
    for node in body:
        targets = getattr(node, "targets", [getattr(node, "target", node)])
        names = [getattr(one, "id", getattr(one, "name", "_")) for one in targets]
        for name in names:
            if name.startswith(INTERNAL) and name != "__init__":
                continue
            declared = (
                getattr(owner, "__annotations__", {}).keys()
                | getattr(owner, "__dataclass_fields__", {}).keys()
            )
            if not hasattr(owner, name):
                if name not in declared and getattr(node, "value", True) is not None:
                    yield f"{path}.{name} is gone"
                continue
            now = inspect.getattr_static(owner, name, None) or getattr(owner, name)
            now = getattr(now, "__func__", now)
            if isinstance(node, ast.ClassDef):
                yield from breaks(node.body, now, f"{path}.{name}")
            elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and callable(now):
                why = broken_call(node, now)
                if why:
                    yield f"{path}.{name} {why}"


@pytest.mark.parametrize("package", ["host/gaitclip", "firmware/gaitfw"])
def test_released_names_and_arguments_remain(release, package, monkeypatch):
    before = set(sys.modules)
    if "firmware" in package:
        for name in DEVICE_ONLY:
            monkeypatch.setitem(sys.modules, name, MagicMock(const=lambda value: value))
    root = (release.folder / package).parent
    found, checked = [], 0
    try:
        for file in sorted((release.folder / package).rglob("*.py")):
            name = ".".join(file.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
            if name != "gaitclip.bench.baseline":
                checked += 1
                body = ast.parse(file.read_text("utf-8")).body
                found += breaks(body, importlib.import_module(name), name)
    finally:
        if "firmware" in package:
            for name in set(sys.modules) - before:
                if name.startswith("gaitfw."):
                    parent, _, child = name.rpartition(".")
                    vars(sys.modules.get(parent, pytest)).pop(child, None)
                    del sys.modules[name]
    assert checked > 70 and not found, "\n".join(found)
