"""Write a user's function into a program, by following its syntax tree with all lanes at once.

Both sides of an `if` are computed, each for its own lanes, and a loop turns until its last lane has left it. The lanes
that come to a statement which cannot be translated are doubted, and so take their step in plain Python.
"""

import ast
import inspect
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import FunctionType
from typing import TypeAlias

from memwalk_kernels.source import FILE
from memwalk_kernels.steps import functions
from memwalk_kernels.steps.arithmetic import Arithmetic, Doubt, Obstacle, Thing
from memwalk_kernels.steps.branches import Branch, Carried, Lanes, join
from memwalk_kernels.steps.expressions import Expressions
from memwalk_kernels.steps.plain import as_plain
from memwalk_kernels.steps.program import WORD, Local, Value, where

Definition: TypeAlias = ast.FunctionDef | ast.Lambda

_MOST_UNROLLED = 8  # turns of a `for` over a range
_MOST_TURNS = 2**16  # of a loop; Python, which Ctrl-C can stop, takes a step that needs more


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
            return _Statements(self, function, Branch(active, names)).result(definition)
        finally:
            self._calling.pop()
            self.lanes.active = active


class _Statements(Expressions):
    """One call of a function."""

    def __init__(self, translation: Translation, function: FunctionType, branch: Branch) -> None:
        super().__init__(translation.lanes, translation.call, function, branch)
        self._translation = translation
        self._returns: list[tuple[Value, Thing]] = []
        self._breaks: list[Branch] = []
        self._continues: list[Branch] = []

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
