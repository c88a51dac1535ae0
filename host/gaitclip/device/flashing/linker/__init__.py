"""Makes the firmware small on the heap, where MicroPython keeps all code, and leaves it the same.

- Modules that are always loaded together are merged into a few files.
- Constants are written where they are used.
- Globals, arguments and private attributes get short names.

Public attributes keep their names. A merged module leaves a stub that gives its public names, for
`main.py` and the REPL; a definition that the firmware never uses is in that stub alone.
"""

import ast
from collections.abc import Iterator, Mapping, Sequence

from gaitclip.device.flashing.linker import names
from gaitclip.device.flashing.linker.rewrite import Rewriter, import_as
from gaitclip.device.flashing.linker.sources import Sources, Symbol, imported


def link(texts: Mapping[str, str], groups: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Return the source of each module that the device gets, given that of the firmware's.

    Each of `groups` becomes a module of the modules that it lists and all that they import at
    their top, unless an earlier group has them.
    """
    return _Linker(Sources(texts), groups).link()


class _File:
    """A module in the making. `names` has the global for each symbol that it defines or imports."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.names: dict[Symbol, str] = {}
        self.imports: list[str] = []
        self.body: list[ast.stmt] = []
        self.fresh = names.global_names()

    def imported(self, symbol: Symbol) -> str:
        if symbol not in self.names:
            self.names[symbol] = next(self.fresh)
            self.imports.append(import_as(symbol, self.names[symbol]))
        return self.names[symbol]

    def text(self) -> str:
        tree = ast.Module(self.body, [])
        return "\n".join([names.commonest_first(tree), *self.imports, ast.unparse(tree), ""])


class _Linker:
    def __init__(self, sources: Sources, groups: Mapping[str, Sequence[str]]) -> None:
        self._sources = sources
        self._files = {name: _File(name) for name in [*groups, *sources.trees]}
        # The group of each merged module, in the order in which they must run.
        self._group: dict[str, str] = {}
        for group, roots in groups.items():
            for root in roots:
                self._merge(root, group)
        self._unused = self._never_used({root for roots in groups.values() for root in roots})
        self._attributes = names.private_attributes(sources)
        nodes = [node for tree in sources.trees.values() for node in ast.walk(tree)]
        self._kept = {"self"} | {node.arg or "" for node in nodes if isinstance(node, ast.keyword)}
        for group in groups:
            merged = [sources.trees[one] for one, its in self._group.items() if its == group]
            self._files[group].fresh = names.global_names(merged, self._kept)
        # An exception's name is what a user is told.
        self._errors = {
            node.name
            for node in nodes
            if isinstance(node, ast.ClassDef)
            and any(ast.unparse(base).endswith(("Error", "Exception")) for base in node.bases)
        }

    def link(self) -> dict[str, str]:
        sources = self._sources
        modules = list(dict.fromkeys([*self._group, *sources.trees]))
        for symbol in (Symbol(one, name) for one in modules for name in sources.defined[one]):
            file = self._file_of(symbol)
            if symbol not in sources.constants and symbol not in file.names:
                public = file.name == symbol.module and not names.is_private(symbol.name)
                keep = public or symbol.name in self._errors
                file.names[symbol] = symbol.name if keep else next(file.fresh)
        for module in modules:
            for statement in sources.trees[module].body:
                file = self._file_of(Symbol(module, getattr(statement, "name", "")))
                result = self._rewriter(module, file).visit(statement)
                file.body += result if isinstance(result, list) else [result]
            self._files[module].body += ast.parse("\n".join(self._exports(module))).body
        return {name: file.text() for name, file in self._files.items()}

    def _merge(self, module: str, group: str) -> None:
        sources = self._sources
        if module in sources.trees and module not in self._group and sources.movable(module):
            for needed in sources.needs(module):
                self._merge(needed, group)
            self._group[module] = group

    def _file_of(self, symbol: Symbol) -> _File:
        stays = symbol in self._unused or symbol.module not in self._group
        return self._files[symbol.module if stays else self._group[symbol.module]]

    def _never_used(self, roots: set[str]) -> set[Symbol]:
        """Functions and classes that only the host, the tests or a user's program call."""
        sources = self._sources
        unused: set[Symbol] = set()
        while True:
            defined, used = set(), set(map(Symbol, roots))
            for module, tree in sources.trees.items():
                for statement in tree.body:
                    symbol = Symbol(module, getattr(statement, "name", ""))
                    defined.add(symbol)
                    if symbol not in unused or module not in self._group:
                        used |= set(self._uses(module, statement))
            found = {one for one in defined - used if one.name and Symbol(one.module) not in used}
            if found == unused:
                return unused
            unused = found

    def _uses(self, module: str, node: ast.AST) -> Iterator[Symbol]:
        sources = self._sources
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (sources.resolve(imported(node, one, sources.trees)) for one in node.names)
        elif symbol := sources.meaning(module, node):
            yield symbol
        else:
            for child in ast.iter_child_nodes(node):
                yield from self._uses(module, child)

    def _rewriter(self, module: str, file: _File) -> Rewriter:
        def reference(symbol: Symbol) -> ast.expr:
            if symbol in self._sources.constants:
                return ast.parse(repr(self._sources.constants[symbol]), mode="eval").body
            where = self._home(symbol, file)
            if not where:
                return ast.Name(file.names[symbol], ast.Load())
            if symbol.name and symbol.module in self._sources.trees:
                # Through its module, so that a global that changes is seen to.
                return ast.Attribute(reference(Symbol(where.module)), where.name, ast.Load())
            return ast.Name(file.imported(symbol), ast.Load())

        return Rewriter(
            self._sources,
            module,
            reference,
            lambda symbol: self._home(symbol, file),
            self._kept,
            self._attributes,
        )

    def _home(self, symbol: Symbol, asker: _File) -> Symbol | None:
        """Where `asker` can import `symbol` from, or None if it need not."""
        if symbol.name not in self._sources.defined.get(symbol.module, ()):
            return symbol
        file = self._file_of(symbol)
        if symbol in self._sources.constants or file is asker:
            return None
        return Symbol(file.name, file.names[symbol])

    def _exports(self, module: str) -> Iterator[str]:
        """Statements that give a module back the public names that have left it."""
        for name in dict.fromkeys(self._sources.defined[module]):
            symbol = Symbol(module, name)
            if names.is_private(name):
                continue
            if symbol in self._sources.constants:
                yield f"{name} = {self._sources.constants[symbol]!r}"
            elif home := self._home(symbol, self._files[module]):
                yield import_as(home, name)
