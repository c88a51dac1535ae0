"""Short names. Every distinct name that a device has ever loaded stays on its heap."""

import ast
import builtins
import itertools
import keyword
import string
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator

from gaitclip.device.flashing.linker.sources import Sources, Symbol, bound_names

_ONE_BYTE_NAMES = 124


def letters() -> Iterator[str]:
    """a to z, then aa and so on."""
    for size in itertools.count(1):
        for parts in itertools.product(string.ascii_lowercase, repeat=size):
            if not keyword.iskeyword(name := "".join(parts)):
                yield name


def is_private(name: str) -> bool:
    return name.startswith("_") and not name.endswith("__")


def private_attributes(sources: Sources) -> dict[str, str]:
    """A short name for each private attribute. Those of unrelated classes can share one."""
    classes = {
        Symbol(module, node.name): node
        for module, tree in sources.trees.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
    }

    def attributes(symbol: Symbol | None) -> set[str]:
        """Those that a class or its ancestors define, or reach through `self`."""
        if symbol not in classes:
            return set()
        node = classes[symbol]
        found = set(bound_names(node)) | {
            part.attr
            for part in ast.walk(node)
            if isinstance(part, ast.Attribute) and ast.unparse(part.value) == "self"
        }
        return found.union(*(attributes(sources.meaning(symbol.module, one)) for one in node.bases))

    holders: dict[str, set[Symbol]] = defaultdict(set)
    for symbol in classes:
        for name in attributes(symbol):
            holders[name].add(symbol)
    everything = [node for tree in sources.trees.values() for node in ast.walk(tree)]
    spelt_out = {node.value for node in everything if isinstance(node, ast.Constant)}
    set_outside = {
        node.attr
        for node in everything
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) != "self"
    }
    taken: dict[str, set[Symbol]] = defaultdict(set)
    short = {}
    for name in sorted(filter(is_private, holders.keys() - spelt_out - set_outside)):
        candidates = ("_" + letter for letter in letters())
        short[name] = next(
            one for one in candidates if not taken[one] & holders[name] and one not in holders
        )
        taken[short[name]] |= holders[name]
    return short


def global_names(
    trees: Iterable[ast.Module] = (), arguments: Collection[str] = ()
) -> Iterator[str]:
    """Names for the globals of a file made of `trees`, first those that it has anyway.

    An attribute's name is free for a global, unless a builtin, a class's body or one of the kept
    `arguments` would hide it. A traceback can therefore misname a function: see GAITCLIP_DEBUG.
    """
    nodes = [node for tree in trees for node in ast.walk(tree)]
    hidden = {*dir(builtins), *arguments}.union(
        *(bound_names(node) for node in nodes if isinstance(node, ast.ClassDef))
    )
    uses = Counter(node.attr for node in nodes if isinstance(node, ast.Attribute))
    for name, _ in uses.most_common():
        if name not in hidden and len(name) > 2 and name.islower() and name[0] != "_":
            yield name
    yield from ("_" + letter for letter in letters())


def commonest_first(tree: ast.Module) -> str:
    """A statement that never runs, and mentions the names that `tree` uses most.

    The compiler numbers a module's names as it meets them, and the first take one byte, not two.
    """
    uses: Counter[str] = Counter()
    for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
        local = bound_names(function)
        for node in ast.walk(function):
            if isinstance(node, ast.Attribute):
                uses[node.attr] += 1
            elif isinstance(node, ast.arg):
                uses[node.arg] += 1
            elif isinstance(node, ast.Name) and node.id not in local:
                uses[node.id] += 1
    if len(uses) <= _ONE_BYTE_NAMES:
        return ""
    commonest = (name for name, _ in uses.most_common(_ONE_BYTE_NAMES))
    return f"if not __name__: __name__.{'.'.join(commonest)}"
