"""The attributes that a class sets on its instances, and the types that mypy finds for them."""

import ast
import contextlib
import functools
import inspect
import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
_SETTING_UP = ("__init__", "open_site", "open_unit")
_ALIASES = {"float64": "Array", "complex128": "Phasors", "bool": "Mask"}


def docstring_after(following: ast.stmt | None) -> str:
    """Return the string that follows an assignment, which is its docstring."""
    text = getattr(getattr(following, "value", None), "value", None)
    is_docstring = isinstance(following, ast.Expr) and isinstance(text, str)
    return inspect.cleandoc(text) if is_docstring else ""


def instance_attributes(cls: type) -> dict[str, tuple[str, str]]:
    """Return the annotation and the docstring of each that the class itself sets up, if any."""
    found: dict[str, tuple[str, str]] = {}
    for method in ast.parse(inspect.getsource(cls)).body[0].body:
        if isinstance(method, ast.FunctionDef) and method.name in _SETTING_UP:
            for name, annotation, text in _assignments(method.body):
                before = found.get(name, ("", ""))
                found[name] = before[0] or annotation, before[1] or text
    return found


def _assignments(body: list[ast.stmt]) -> Iterator[tuple[str, str, str]]:
    for node, following in pairwise([*body, None]):
        if isinstance(node, ast.Assign | ast.AnnAssign):
            is_typed = isinstance(node, ast.AnnAssign)
            annotation = ast.unparse(node.annotation) if is_typed else ""
            for target in [node.target] if is_typed else node.targets:
                for part in getattr(target, "elts", [target]):
                    if isinstance(part, ast.Attribute) and ast.unparse(part.value) == "self":
                        yield part.attr, annotation, docstring_after(following)
        yield from _assignments([*getattr(node, "body", ()), *getattr(node, "orelse", ())])


def type_checked(texts: Mapping[str, str]) -> Any:
    """Return mypy's analysis of some modules, given as text, with the type of each expression."""
    from mypy import build, main, modulefinder

    with contextlib.chdir(ROOT):
        _, options = main.process_options(["--module", "gridwright.api"])
        options.export_types = options.preserve_asts = True
        sources = [modulefinder.BuildSource(None, name, text) for name, text in texts.items()]
        return build.build(sources, options)


@functools.cache
def _modules() -> Any:
    return type_checked({"reference": "import gridwright.api"}).files


def inferred_type(cls: type, attribute: str) -> str:
    """Return an attribute's type, in the short names that signatures use."""
    found = _modules()[cls.__module__].names[cls.__name__].node.get(attribute).type
    text = re.sub(r"(?:\w+\.)+(?=\w)", "", str(found))
    text = re.sub(r"tuple\[[^][]*fallback=(\w+)\]", r"\1", text)
    array = r"ndarray\[tuple\[[^]]*\], dtype\[(\w+)(?:\[\w+\])?\]\]"
    return re.sub(array, lambda match: _ALIASES.get(match[1], "Indices"), text)
