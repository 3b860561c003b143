"""Taking out of a syntax tree what only people read: docstrings, messages and log lines."""

import ast
import re

_DEFINITIONS = ast.Module, ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef
_LOGGERS = "log", "logger", "logging", "warnings"
# The place of the label, among the arguments of each function that shows progress.
_LABELS = {"progress": 0, "counted": 1, "run_all": 1, "parallel_map": 2}
_WORD = re.compile(r"(?<!\S)[A-Za-z']{2,}[.,:;]?(?!\S)")
_FEWEST_WORDS = 3


def without_wording(source: bytes) -> ast.Module:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, _DEFINITIONS) and node.body and _is_docstring(node.body[0]):
            del node.body[0]
        elif isinstance(node, ast.Raise) and isinstance(node.exc, ast.Call):
            node.exc.args = []
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
            if _only_tells(node.value):
                node.value.args = []
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            place = _LABELS.get(node.func.id, len(node.args))
            if place < len(node.args) and _is_text(node.args[place]):
                node.args[place] = ast.Constant("")
    return tree


def without_sentences(tree: ast.Module) -> ast.Module:
    """Also take out any text of three or more words that a function makes.

    In this package such a text is a message. A user's might be a prompt, so theirs is kept.
    """
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            _Sentences().visit(node)
    return tree


class _Sentences(ast.NodeTransformer):
    """A pass over a function that blanks its messages."""

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        return node  # a text that is looked for decides something

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        return node if _is_text(node.value) else self.generic_visit(node)  # as in "a b c".split()

    def visit_Constant(self, node: ast.Constant | ast.JoinedStr) -> ast.expr:
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        text = " ".join(str(part.value) for part in parts if isinstance(part, ast.Constant))
        return ast.Constant("") if len(_WORD.findall(text)) >= _FEWEST_WORDS else node

    visit_JoinedStr = visit_Constant


def _is_docstring(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.JoinedStr) or (
        isinstance(node, ast.Constant) and isinstance(node.value, str)
    )


def _only_tells(call: ast.Call) -> bool:
    match call.func:
        case ast.Name("print"):
            return not call.keywords  # with a `file`, it may write a result
        case ast.Attribute(ast.Name(owner), method):
            return owner in _LOGGERS or (owner, method) == ("advance", "say")
    return False
