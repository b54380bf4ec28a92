"""Source code as an identity. Nothing here runs the code that it reads, or needs numba."""

import ast
import hashlib


def _is_remark(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _plain(node: object) -> object:
    """Without empty fields, which come and go between versions of Python."""
    if isinstance(node, list):
        return [_plain(item) for item in node if not _is_remark(item)]
    if not isinstance(node, ast.AST):
        return node
    filled = {name: _plain(value) for name, value in ast.iter_fields(node) if value not in (None, [])}
    return type(node).__name__, sorted(filled.items())


def code_digest(source: str) -> str:
    """The same for sources that differ only in comments, docstrings and layout. Raises SyntaxError."""
    return hashlib.sha256(ascii(_plain(ast.parse(source))).encode()).hexdigest()[:20]
