"""Write a user's function into a program, by following its syntax tree with all lanes at once.

Both sides of an `if` are computed, each for its own lanes, and a loop turns until its last lane has left it. The lanes
that come to a statement which cannot be translated are doubted, and so take their step in plain Python.
"""

import ast
import builtins
import inspect
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import FunctionType
from typing import TypeAlias

from memwalk_kernels.source import FILE
from memwalk_kernels.steps import functions
from memwalk_kernels.steps.arithmetic import Arithmetic, Doubt, Obstacle, Operator, PerLane, Thing, is_known
from memwalk_kernels.steps.branches import Branch, Carried, Lanes, Perhaps, join
from memwalk_kernels.steps.plain import as_plain
from memwalk_kernels.steps.program import WORD, Local, Value, where

Definition: TypeAlias = ast.FunctionDef | ast.Lambda

_MOST_UNROLLED = 8  # turns of a `for` over a range
_MOST_TURNS = 2**16  # of a loop; Python, which Ctrl-C can stop, takes a step that needs more

_OPERATORS: dict[type[ast.AST], Operator] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv},
    **{ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod, ast.Pow: operator.pow},
    **{ast.BitAnd: operator.and_, ast.BitOr: operator.or_, ast.BitXor: operator.xor},
    **{ast.LShift: operator.lshift, ast.RShift: operator.rshift},
    **{ast.USub: operator.neg, ast.UAdd: operator.pos, ast.Invert: operator.invert},
    **{ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge},
    **{ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Is: operator.is_, ast.IsNot: operator.is_not},
}


class Translation:
    """Calls of the functions in one syntax tree. `obstacles` has, by line, the code that the lanes cannot run."""

    def __init__(self, lanes: Arithmetic, tree: ast.Module) -> None:
        self.lanes, self._tree = lanes, tree
        self.obstacles: dict[int, str] = {}
        self._calling: list[Definition] = []

    def note(self, node: ast.stmt | ast.expr) -> None:
        self.obstacles.setdefault(node.lineno, ast.unparse(node).partition("\n")[0])

    def definition(self, function: object) -> Definition | None:
        if not isinstance(function, FunctionType) or function.__code__.co_filename != FILE:
            return None
        found = [
            node
            for node in ast.walk(self._tree)
            if isinstance(node, Definition)
            and getattr(node, "name", "<lambda>") == function.__code__.co_name
            and min(part.lineno for part in [node, *getattr(node, "decorator_list", [])])
            == function.__code__.co_firstlineno
        ]
        return found[0] if len(found) == 1 else None

    def call(self, function: object, arguments: Sequence[Thing], keywords: Mapping[str, Thing]) -> Thing:
        """The result for the active lanes."""
        definition = self.definition(function)
        if not isinstance(function, FunctionType) or definition is None:
            if keywords:
                raise Obstacle
            return functions.call(self.lanes, function, arguments)
        if definition in self._calling or inspect.isgeneratorfunction(function):
            raise Obstacle
        try:
            bound = inspect.signature(function, follow_wrapped=False).bind(*arguments, **keywords)
        except TypeError:
            raise Doubt from None
        bound.apply_defaults()
        self._calling.append(definition)
        active = self.lanes.active
        try:
            names = {name: as_plain(thing) for name, thing in bound.arguments.items()}
            return _Call(self, function, Branch(active, names)).result(definition)
        finally:
            self._calling.pop()
            self.lanes.active = active


class _Call:
    """One call. A method `_If`, `_Name`, … translates the nodes of that class, for the lanes of `self.branch`."""

    def __init__(self, translation: Translation, function: FunctionType, branch: Branch) -> None:
        self._translation, self._lanes, self._function = translation, translation.lanes, function
        self._branch: Branch | None = branch
        self._returns: list[tuple[Value, Thing]] = []
        self._breaks: list[Branch] = []
        self._continues: list[Branch] = []
        self._at: ast.stmt | ast.expr  # the innermost node that is being translated

    @property
    def _here(self) -> Branch:
        assert self._branch is not None
        return self._branch

    def result(self, definition: Definition) -> Thing:
        if isinstance(definition, ast.Lambda):
            self._block([ast.copy_location(ast.Return(definition.body), definition)])
        else:
            self._block(definition.body)
        if self._branch is not None:
            self._returns.append((self._branch.active, None))
        if not self._returns:
            raise Doubt
        results = [(lanes, thing) for lanes, thing in self._returns if thing is not None]
        if not results:
            return None
        for lanes, thing in self._returns:
            if thing is None:
                self._lanes.active = lanes
                self._lanes.doubt()
        active, result = results.pop()
        for lanes, thing in reversed(results):
            self._lanes.active = active = active | lanes
            result = self._lanes.merge(lanes, thing, result)
        return result

    # Statements

    def _attempt(self, action: Callable[[], object]) -> None:
        """Act for the lanes of the branch, if there are any. If that cannot be done, they leave it doubted."""
        branch = self._branch
        if branch is None:
            return
        self._lanes.active = branch.active
        try:
            action()
        except Doubt as doubt:
            if isinstance(doubt, Obstacle):
                self._translation.note(self._at)
            self._lanes.active, self._branch = branch.active, None
            self._lanes.doubt()

    def _block(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            self._attempt(partial(self._translate, statement))

    def _translate(self, node: ast.stmt | ast.expr) -> Thing:
        outer, self._at = getattr(self, "_at", node), node
        method = getattr(self, f"_{type(node).__name__}", None)
        if method is None:
            raise Obstacle
        thing = method(node)
        self._at = outer
        return thing

    def _Pass(self, node: ast.Pass) -> None:
        pass

    def _Expr(self, node: ast.Expr) -> None:
        self._translate(node.value)

    def _Raise(self, node: ast.Raise) -> None:
        raise Doubt

    def _Assert(self, node: ast.Assert) -> None:
        self._lanes.doubt(~self._lanes.lift(self._test(node.test)))

    def _Return(self, node: ast.Return) -> None:
        self._returns.append((self._here.active, self._translate(node.value) if node.value else None))
        self._branch = None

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

    def _Assign(self, node: ast.Assign) -> None:
        thing = self._translate(node.value)
        for target in node.targets:
            self._assign(target, thing)

    def _AnnAssign(self, node: ast.AnnAssign) -> None:
        if node.value is not None:
            self._assign(node.target, self._translate(node.value))

    def _AugAssign(self, node: ast.AugAssign) -> None:
        self._assign(node.target, self._binary(node.op, self._translate(node.target), node.value))

    def _If(self, node: ast.If) -> None:
        flag, before = self._test(node.test), self._here
        if isinstance(flag, bool):
            self._block(node.body if flag else node.orelse)
            return
        self._branch = before.only(flag)
        self._block(node.body)
        taken, self._branch = self._branch, before.only(~flag)
        self._block(node.orelse)
        self._branch = join(self._lanes, flag, taken, self._branch)

    # Loops

    def _Break(self, node: ast.Break) -> None:
        self._breaks.append(self._here)
        self._branch = None

    def _Continue(self, node: ast.Continue) -> None:
        self._continues.append(self._here)
        self._branch = None

    def _rejoin(self, branches: list[Branch]) -> None:
        while branches:
            branch = branches.pop()
            self._branch = join(self._lanes, branch.active, branch, self._branch)

    def _leave_unless(self, flag: Value | bool) -> None:
        flag = self._lanes.lift(flag)
        self._breaks.append(self._here.only(~flag))
        self._branch = self._here.only(flag)

    def _While(self, node: ast.While) -> None:
        self._repeat(node, lambda: self._leave_unless(self._test(node.test)), [])

    def _For(self, node: ast.For) -> None:
        call = node.iter
        if not (isinstance(call, ast.Call) and self._translate(call.func) is range):
            self._unroll(node, functions.entries_of(self._translate(call)))
            return
        ends = [self._translate(argument) for argument in call.args]
        if all(isinstance(end, int) for end in ends):
            numbers = self._lanes.known(range, *ends)
            if isinstance(numbers, range) and not numbers[_MOST_UNROLLED:]:
                self._unroll(node, numbers)
                return
        with_defaults = {1: [0, *ends, 1], 2: [*ends, 1], 3: ends}.get(len(ends))
        if with_defaults is None:
            raise Doubt
        first, stop, stride = map(self._lanes.integer, with_defaults)
        self._lanes.doubt(stride.equals(0))
        counter = f"counter at {node.lineno}:{node.col_offset}"
        self._here.names[counter] = first

        def begin_turn() -> None:
            number = self._lanes.integer(self._read(counter))
            self._leave_unless(where(stride > 0, number < stop, number > stop))
            self._assign(node.target, number)
            self._here.names[counter] = self._lanes.binary(operator.add, number, stride)

        self._repeat(node, begin_turn, [counter])

    def _unroll(self, node: ast.For, entries: Sequence[Thing]) -> None:
        outer = self._breaks, self._continues
        self._breaks, self._continues = [], []
        for entry in entries:
            self._attempt(partial(self._assign, node.target, entry))
            self._block(node.body)
            self._rejoin(self._continues)
        breaks = self._breaks
        self._breaks, self._continues = outer
        self._block(node.orelse)
        self._rejoin(breaks)

    def _repeat(self, node: ast.For | ast.While, begin_turn: Callable[[], None], hidden: list[str]) -> None:
        if node.orelse:
            raise Obstacle
        lanes, before, outer = self._lanes, self._here, (self._returns, self._breaks, self._continues)
        stored = [n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
        carried, result = {name: Carried(lanes) for name in [*stored, *hidden]}, Carried(lanes)
        turning, left, returned = Lanes(lanes), Lanes(lanes), Lanes(lanes)

        def carry(branch: Branch, to: Lanes) -> None:
            to.add(branch.active)
            for name, variable in carried.items():
                variable.set(branch.active, branch.names.get(name))

        def resumed(active: Value) -> Branch:
            names = {name: thing for name, thing in before.names.items() if name not in carried}
            things = {name: variable.get() for name, variable in carried.items()}
            return Branch(
                active, names | {name: thing for name, thing in things.items() if thing is not None}
            )

        carry(before, turning)
        turns = Local(lanes.program, WORD, (0, _MOST_TURNS + 1), varies=False)
        turns.set(0)
        with lanes.program.repeat(lambda: turning.get() & ~lanes.doubted.get()):
            self._returns, self._breaks, self._continues = [], [], []
            self._branch = resumed(turning.get() & ~lanes.doubted.get())
            turning.remove(turning.get())
            turns.set(turns.get() + 1)
            self._attempt(lambda: lanes.doubt(turns.get() > _MOST_TURNS))
            self._attempt(begin_turn)
            self._block(node.body)
            self._rejoin(self._continues)
            if self._branch is not None:
                carry(self._branch, turning)
            for branch in self._breaks:
                carry(branch, left)
            for active, thing in self._returns:
                returned.add(active)
                result.set(active, thing)
        self._returns, self._breaks, self._continues = outer
        found, lanes.active = result.get(), returned.get()
        lanes.doubt(True if found is None else ~found.is_set)
        if found is not None:
            self._returns.append((returned.get(), found.thing))
        self._branch = resumed(left.get())

    # Expressions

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
        if not is_known(owner) or isinstance(owner, PerLane):
            raise Obstacle
        return self._lanes.known(getattr, owner, node.attr)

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
        return self._translation.call(function, arguments, keywords)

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
