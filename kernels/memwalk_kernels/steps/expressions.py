"""The expressions of a user's function, from its syntax tree to the lanes. `translation.py` adds the statements."""

import ast
import builtins
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import FunctionType
from typing import TypeAlias

from memwalk_kernels.steps import functions
from memwalk_kernels.steps.arithmetic import Arithmetic, Obstacle, Operator, PerLane, Thing, is_known
from memwalk_kernels.steps.branches import Branch, Perhaps
from memwalk_kernels.steps.plain import as_plain
from memwalk_kernels.steps.program import Value

Call: TypeAlias = Callable[[object, Sequence[Thing], Mapping[str, Thing]], Thing]

_OPERATORS: dict[type[ast.AST], Operator] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv},
    **{ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod, ast.Pow: operator.pow},
    **{ast.BitAnd: operator.and_, ast.BitOr: operator.or_, ast.BitXor: operator.xor},
    **{ast.LShift: operator.lshift, ast.RShift: operator.rshift},
    **{ast.USub: operator.neg, ast.UAdd: operator.pos, ast.Invert: operator.invert},
    **{ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge},
    **{ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Is: operator.is_, ast.IsNot: operator.is_not},
}


class Expressions:
    """A method `_Name`, `_BinOp`, … translates the nodes of that class, for the lanes of the present branch."""

    def __init__(self, lanes: Arithmetic, call: Call, function: FunctionType, branch: Branch) -> None:
        self._lanes, self._call, self._function = lanes, call, function
        self._branch: Branch | None = branch  # None where no lane comes
        self._at: ast.stmt | ast.expr  # the innermost node that is being translated

    @property
    def _here(self) -> Branch:
        assert self._branch is not None
        return self._branch

    def _translate(self, node: ast.stmt | ast.expr) -> Thing:
        outer, self._at = getattr(self, "_at", node), node
        method = getattr(self, f"_{type(node).__name__}", None)
        if method is None:
            raise Obstacle
        thing = method(node)
        self._at = outer
        return thing

    def _assign(self, target: ast.expr, thing: Thing) -> None:
        if isinstance(target, ast.Name):
            self._here.names[target.id] = thing
        elif isinstance(target, ast.Tuple | ast.List) and len(target.elts) == len(
            functions.entries_of(thing)
        ):
            for part, entry in zip(target.elts, functions.entries_of(thing), strict=True):
                self._assign(part, entry)
        else:
            raise Obstacle

    def _test(self, node: ast.expr) -> Value | bool:
        return self._lanes.truth(self._translate(node))

    def _either(self, flag: Value | bool, chosen: Callable[[], Thing], other: Callable[[], Thing]) -> Thing:
        """`chosen() if flag else other()`."""
        if isinstance(flag, bool):
            return chosen() if flag else other()
        lanes, active = self._lanes, self._lanes.active
        lanes.active = active & flag
        if_true = chosen()
        lanes.active = active & ~flag
        if_false = other()
        lanes.active = active
        return lanes.merge(flag, if_true, if_false)

    def _Constant(self, node: ast.Constant) -> Thing:
        return node.value

    def _read(self, name: str) -> Thing:
        thing = self._here.names[name]
        if isinstance(thing, Perhaps):
            self._lanes.doubt(~thing.is_set)
            return thing.thing
        return thing

    def _Name(self, node: ast.Name) -> Thing:
        function, code = self._function, self._function.__code__
        if node.id in self._here.names:
            return self._read(node.id)
        if node.id in code.co_varnames + code.co_cellvars:
            raise Obstacle
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        if node.id in cells:
            return self._lanes.known(getattr, cells[node.id], "cell_contents")
        names = function.__globals__ if node.id in function.__globals__ else vars(builtins)
        return self._lanes.known(names.__getitem__, node.id)

    def _Attribute(self, node: ast.Attribute) -> Thing:
        owner = self._translate(node.value)
        if not is_known(owner) or isinstance(owner, PerLane) or not hasattr(owner, node.attr):
            raise Obstacle
        return as_plain(getattr(owner, node.attr))

    def _entries(self, nodes: Sequence[ast.expr]) -> tuple[Thing, ...]:
        entries: list[Thing] = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                entries += functions.entries_of(self._translate(node.value))
            else:
                entries.append(self._translate(node))
        return tuple(entries)

    def _Tuple(self, node: ast.Tuple | ast.List) -> Thing:
        return self._entries(node.elts)

    _List = _Tuple

    def _GeneratorExp(self, node: ast.GeneratorExp | ast.ListComp) -> Thing:
        (source, *others), outer = node.generators, self._here
        if others or source.ifs:
            raise Obstacle
        things, entries = [], functions.entries_of(self._translate(source.iter))
        self._branch = Branch(outer.active, dict(outer.names))
        for entry in entries:
            self._assign(source.target, entry)
            things.append(self._translate(node.elt))
        self._branch = outer
        return tuple(things)

    _ListComp = _GeneratorExp

    def _Subscript(self, node: ast.Subscript) -> Thing:
        container: ast.expr = node
        indices: list[ast.expr] = []
        while isinstance(container, ast.Subscript):
            indices.insert(0, container.slice)
            container = container.value
        return functions.look_up(self._lanes, self._translate(container), self._entries(indices))

    def _Call(self, node: ast.Call) -> Thing:
        function, arguments = self._translate(node.func), self._entries(node.args)
        keywords = {keyword.arg or "**": self._translate(keyword.value) for keyword in node.keywords}
        if "**" in keywords:
            raise Obstacle
        return self._call(function, arguments, keywords)

    def _IfExp(self, node: ast.IfExp) -> Thing:
        sides = (partial(self._translate, side) for side in (node.body, node.orelse))
        return self._either(self._test(node.test), *sides)

    def _BoolOp(self, node: ast.BoolOp, start: int = 0) -> Thing:
        first = self._translate(node.values[start])
        if start == len(node.values) - 1:
            return first
        flag, rest = self._lanes.truth(first), partial(self._BoolOp, node, start + 1)
        if isinstance(node.op, ast.And):
            return self._either(flag, rest, lambda: first)
        return self._either(flag, lambda: first, rest)

    def _UnaryOp(self, node: ast.UnaryOp) -> Thing:
        if isinstance(node.op, ast.Not):
            return self._either(self._test(node.operand), lambda: False, lambda: True)
        return self._lanes.unary(_OPERATORS[type(node.op)], self._translate(node.operand))

    def _binary(self, operation: ast.operator, left: Thing, right: ast.expr) -> Thing:
        if type(operation) not in _OPERATORS:
            raise Obstacle
        return self._lanes.binary(_OPERATORS[type(operation)], left, self._translate(right))

    def _BinOp(self, node: ast.BinOp) -> Thing:
        return self._binary(node.op, self._translate(node.left), node.right)

    def _Compare(self, node: ast.Compare) -> Thing:
        def from_link(k: int, left: Thing) -> Thing:
            right = self._translate(node.comparators[k])
            holds = self._compared(node.ops[k], left, right)
            if k == len(node.ops) - 1:
                return holds
            return self._either(self._lanes.truth(holds), partial(from_link, k + 1, right), lambda: False)

        return from_link(0, self._translate(node.left))

    def _compared(self, operation: ast.cmpop, left: Thing, right: Thing) -> Thing:
        lanes = self._lanes
        if not isinstance(operation, ast.In | ast.NotIn):
            return lanes.compare(_OPERATORS[type(operation)], left, right)
        matches = tuple(lanes.compare(operator.eq, left, entry) for entry in functions.entries_of(right))
        found = lanes.lift(functions.call(lanes, any, [matches]))
        return found if isinstance(operation, ast.In) else ~found
