"""The firmware's modules as syntax trees, and what each of their global names stands for."""

import ast
from collections.abc import Iterator, Mapping
from typing import NamedTuple

_OWN_PLACE = {"__file__", "__name__", "globals"}


class Symbol(NamedTuple):
    """A name that a module defines, or with no `name` the module itself."""

    module: str
    name: str = ""


class _Stripper(ast.NodeTransformer):
    """Removes what is there for readers and type checkers alone."""

    def generic_visit(self, node: ast.AST) -> ast.AST:
        for field in ("annotation", "returns"):
            if hasattr(node, field):
                setattr(node, field, None)
        super().generic_visit(node)
        if getattr(node, "body", None) == [] and not isinstance(node, ast.Module):
            node.body = [ast.Pass()]  # type: ignore[attr-defined]
        return node

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST | None:
        return None if ast.unparse(node.test) == "TYPE_CHECKING" else self.generic_visit(node)

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        return None if ast.unparse(node.targets[0]) == "TYPE_CHECKING" else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return node.value and self.visit(ast.Assign([node.target], node.value, lineno=0))

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        if node.module == "micropython":
            node.names = [alias for alias in node.names if alias.name != "const"]
        return node if node.names else None

    def visit_Call(self, node: ast.Call) -> ast.AST:
        is_const = isinstance(node.func, ast.Name) and node.func.id == "const"
        return self.visit(node.args[0]) if is_const else self.generic_visit(node)


def own_nodes(scope: ast.AST) -> Iterator[ast.AST]:
    """The nodes of a scope, with the functions, classes and comprehensions in it unopened."""
    for child in ast.iter_child_nodes(scope):
        yield child
        if not isinstance(child, SCOPES):
            yield from own_nodes(child)


SCOPES = (
    ast.FunctionDef,
    ast.Lambda,
    ast.ClassDef,
    ast.ListComp,
    ast.SetComp,
    ast.DictComp,
    ast.GeneratorExp,
)


def bound_names(scope: ast.AST) -> list[str]:
    """A name for each time that the scope binds one, arguments first."""
    names = []
    for node in own_nodes(scope):
        if isinstance(node, ast.arg):
            names.append(node.arg)
        elif isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            names.append(node.id)
        elif isinstance(node, ast.alias):
            names.append(node.asname or node.name)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler) and node.name:
            names.append(node.name)
    return names


class Sources:
    """`trees` has each module's statements but for its top-level imports, which are in `imports`.

    `constants` are the numbers and strings that never change, and so need no name.
    """

    def __init__(self, texts: Mapping[str, str]) -> None:
        self.trees: dict[str, ast.Module] = {}
        self.imports: dict[str, dict[str, Symbol]] = {}
        self.defined: dict[str, list[str]] = {}
        for module, text in texts.items():
            tree = self.trees[module] = _Stripper().visit(ast.parse(text))
            imports = [one for one in tree.body if isinstance(one, ast.Import | ast.ImportFrom)]
            tree.body = [one for one in tree.body if one not in imports]
            self.imports[module] = {
                alias.asname or alias.name: imported(one, alias, texts)
                for one in imports
                for alias in one.names
            }
            self.defined[module] = bound_names(tree)
        self._changed = {symbol for module in texts for symbol in self._changes(module)}
        self.constants: dict[Symbol, object] = {}
        while self._find_constants():
            pass

    def resolve(self, symbol: Symbol) -> Symbol:
        """Follow imports to where a name is defined."""
        while symbol.name in self.imports.get(symbol.module, ()):
            symbol = self.imports[symbol.module][symbol.name]
        inner = f"{symbol.module}.{symbol.name}"
        return Symbol(inner) if inner in self.trees else symbol

    def meaning(self, module: str, node: ast.AST) -> Symbol | None:
        """What `name` or `other_module.name` means at the top level of `module`."""
        if isinstance(node, ast.Name):
            known = node.id in self.imports[module] or node.id in self.defined[module]
            return self.resolve(Symbol(module, node.id)) if known else None
        if isinstance(node, ast.Attribute):
            owner = self.meaning(module, node.value)
            if owner and not owner.name and owner.module in self.trees:
                return self.resolve(Symbol(owner.module, node.attr))
        return None

    def needs(self, module: str) -> list[str]:
        """The modules that must run before this one."""
        symbols = map(self.resolve, self.imports[module].values())
        wanted = [one.module for one in symbols if one not in self.constants]
        return [other for other in dict.fromkeys(wanted) if other in self.trees]

    def movable(self, module: str) -> bool:
        """Whether its code does without knowing its own name and file."""
        names = {node.id for node in ast.walk(self.trees[module]) if isinstance(node, ast.Name)}
        return not names & _OWN_PLACE

    def _changes(self, module: str) -> Iterator[Symbol | None]:
        for node in ast.walk(self.trees[module]):
            if isinstance(node, ast.Global):
                yield from (Symbol(module, name) for name in node.names)
            elif isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load):
                yield self.meaning(module, node)

    def _find_constants(self) -> bool:
        before = len(self.constants)
        for module, tree in self.trees.items():
            for statement in list(tree.body):
                if not isinstance(statement, ast.Assign) or len(statement.targets) > 1:
                    continue
                symbol = Symbol(module, getattr(statement.targets[0], "id", ""))
                if self.defined[module].count(symbol.name) == 1 and symbol not in self._changed:
                    value = self._value(module, statement.value)
                    if value is not None:
                        self.constants[symbol] = value
                        tree.body.remove(statement)
        return len(self.constants) > before

    def _value(self, module: str, node: ast.expr) -> object:
        if isinstance(node, ast.Constant):
            return node.value
        if isinstance(node, ast.UnaryOp | ast.BinOp):
            parts = [node.operand] if isinstance(node, ast.UnaryOp) else [node.left, node.right]
            values = [self._value(module, part) for part in parts]
            if not all(isinstance(value, int | float) for value in values):
                return None
            known = [ast.Constant(value) for value in values]  # type: ignore[arg-type]
            if isinstance(node, ast.UnaryOp):
                return eval(ast.unparse(ast.UnaryOp(node.op, known[0])))
            left, right = (f"({value!r})" for value in values)
            return eval(ast.unparse(ast.BinOp(ast.Name(left), node.op, ast.Name(right))))
        symbol = self.meaning(module, node)
        return self.constants.get(symbol) if symbol else None


def imported(node: ast.Import | ast.ImportFrom, alias: ast.alias, modules: Mapping) -> Symbol:
    if isinstance(node, ast.Import):
        return Symbol(alias.name)
    inner = f"{node.module}.{alias.name}"
    return Symbol(inner) if inner in modules else Symbol(node.module or "", alias.name)
