"""Rewrites one module's code for the file that it ends up in."""

import ast
from collections.abc import Callable, Collection, Mapping
from typing import Any

from gaitclip.device.flashing.linker.names import letters
from gaitclip.device.flashing.linker.sources import (
    Sources,
    Symbol,
    bound_names,
    imported,
    own_nodes,
)


class Rewriter(ast.NodeTransformer):
    """`reference(symbol)` gives the expression for a global. `home(symbol)` gives the module and
    name to import it by, or None if it is in the same file. `kept` are arguments that some call
    names, and `attributes` the short names of attributes.
    """

    def __init__(
        self,
        sources: Sources,
        module: str,
        reference: Callable[[Symbol], ast.expr],
        home: Callable[[Symbol], Symbol | None],
        kept: Collection[str],
        attributes: Mapping[str, str],
    ) -> None:
        self._sources = sources
        self._module = module
        self._reference = reference
        self._home = home
        self._kept = kept
        self._attributes = attributes
        # Innermost last: the new name of each local, and whether the scope is a class.
        self._scopes: list[tuple[dict[str, str], bool]] = []
        self._globals: list[set[str]] = []

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if local := self._local(node.id):
            return ast.Name(local, node.ctx)
        return self._global(node) or node

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        root: ast.expr = node
        while isinstance(root, ast.Attribute):
            root = root.value
        is_global = isinstance(root, ast.Name) and not self._local(root.id)
        if is_global and (found := self._global(node)):
            return found
        node.value = self.visit(node.value)
        node.attr = self._attributes.get(node.attr, node.attr)
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.name = self._binding(node.name)
        node.decorator_list = list(map(self.visit, node.decorator_list))
        self._globals.append(set())
        self._function(node)
        if names := self._globals.pop():
            node.body.insert(0, ast.Global(sorted(names)))
        node.body = node.body or [ast.Pass()]
        return node

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        self._function(node)
        return node

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        node.name = self._binding(node.name)
        node.bases = list(map(self.visit, node.bases))
        names = {name: self._attributes.get(name, name) for name in bound_names(node)}
        self._scopes.append((names, True))
        node.body = self._statements(node.body)
        self._scopes.pop()
        return node

    def visit_ListComp(self, node: Any) -> ast.AST:
        first = node.generators[0]
        outside, first.iter = self.visit(first.iter), ast.Constant(None)
        self._enter(node)
        self.generic_visit(node)
        self._scopes.pop()
        first.iter = outside
        return node

    visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_ListComp

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(self._binding(node.arg))

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        node.name = node.name and self._binding(node.name)
        return self.generic_visit(node)

    def visit_Global(self, _node: ast.Global) -> None:
        """Each assignment to a global declares its new name."""

    def visit_Nonlocal(self, node: ast.Nonlocal) -> ast.AST:
        return ast.Nonlocal(list(map(self._binding, node.names)))

    def visit_ImportFrom(self, node: ast.Import | ast.ImportFrom) -> list[ast.stmt]:
        """An import in a function or under a condition still happens only when it is reached."""
        statements = []
        for alias in node.names:
            name = self._binding(alias.asname or alias.name)
            symbol = self._sources.resolve(imported(node, alias, self._sources.trees))
            home = self._home(symbol)
            value = None if home else ast.unparse(self._reference(symbol))
            statements += ast.parse(import_as(home, name) if home else f"{name} = {value}").body
        return statements

    visit_Import = visit_ImportFrom

    def _function(self, node: Any) -> None:
        arguments = node.args
        defaults = list(map(self.visit, arguments.defaults))
        keyword_defaults = [one and self.visit(one) for one in arguments.kw_defaults]
        arguments.defaults, arguments.kw_defaults = [], []
        self._enter(node)
        self.visit(arguments)
        is_lambda = isinstance(node, ast.Lambda)
        node.body = self.visit(node.body) if is_lambda else self._statements(node.body)
        self._scopes.pop()
        arguments.defaults, arguments.kw_defaults = defaults, keyword_defaults

    def _enter(self, node: ast.AST) -> None:
        outer = {
            name
            for part in own_nodes(node)
            if isinstance(part, ast.Global | ast.Nonlocal)
            for name in part.names
        }
        used = {new for names, _ in self._scopes for new in names.values()}
        fresh = (name for name in letters() if name not in used and name not in self._kept)
        names = [name for name in dict.fromkeys(bound_names(node)) if name not in outer]
        self._scopes.append(({n: n if n in self._kept else next(fresh) for n in names}, False))

    def _statements(self, body: list[ast.stmt]) -> list[ast.stmt]:
        holder = ast.Module(body, [])
        self.generic_visit(holder)
        return holder.body

    def _local(self, name: str) -> str | None:
        for depth, (names, is_class) in enumerate(reversed(self._scopes)):
            if name in names and not (is_class and depth):
                return names[name]
        return None

    def _binding(self, name: str) -> str:
        return ast.unparse(self.visit_Name(ast.Name(name, ast.Store())))

    def _global(self, node: ast.Name | ast.Attribute) -> ast.expr | None:
        symbol = self._sources.meaning(self._module, node)
        if not symbol:
            return None
        found = self._reference(symbol)
        if isinstance(found, ast.Name) and self._globals and not isinstance(node.ctx, ast.Load):
            self._globals[-1].add(found.id)
        return found


def import_as(symbol: Symbol, name: str) -> str:
    if symbol.name:
        return f"from {symbol.module} import {symbol.name} as {name}"
    return f"import {symbol.module} as {name}"
