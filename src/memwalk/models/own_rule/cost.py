"""What a user's `step` costs beyond the paper's rule, as far as its text shows. No code of the user's is run."""

import ast
from functools import lru_cache

from memwalk_kernels import source

# What the lanes cannot do together, in nanoseconds for each of them.
_CALL, _LOOK_UP = 7.0, 0.8
_SLOW_FUNCTIONS = (
    "exp expm1 log log1p log2 log10 pow sin cos tan asin acos atan atan2 sinh cosh tanh erf erfc"
)


def _nanoseconds(node: ast.AST) -> float:
    if isinstance(node, ast.Call):
        name = getattr(node.func, "attr", None) or getattr(node.func, "id", None)  # math.exp, or exp
        return _CALL if name in _SLOW_FUNCTIONS.split() else 0.0
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        is_whole = isinstance(node.right, ast.Constant) and isinstance(node.right.value, int)
        return 0.0 if is_whole else _CALL
    if isinstance(node, ast.Subscript) and not isinstance(node.slice, ast.Constant):
        return _LOOK_UP
    return 0.0


@lru_cache(maxsize=32)
def lane_nanoseconds(text: str) -> float:
    """The time that the rule in a model file adds to a step in each lane."""
    functions = [node for node in source.part(text, "rule").body if isinstance(node, ast.FunctionDef)]
    return sum(_nanoseconds(node) for function in functions for node in ast.walk(function))
