"""Write docs/plugin-reference.md from the docstrings. With --check, fail if it is stale."""

import ast
import functools
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from attributes import docstring_after, inferred_type, instance_attributes
from unpromised import is_promised

from gridwright import api

CORE = Path(__file__).resolve().parent.parent / "core"
PAGE = CORE.parent / "docs/plugin-reference.md"
HEADER = """# Plugin reference

Every hook, and every name in `gridwright.api`. [Plugins](plugins.md) says how they fit together.
A constructor or member that is not listed is the engine's own, and may change.
`tools/plugin_reference.py` writes this page from the docstrings.
"""
TOPICS = {
    "hookspecs": "Registering",
    "registry": "Registering",
    "interfaces": "Base classes",
    "system": "What a study means",
    "model": "Writing the model",
    "audit": "Checking a plan",
    "algebra": "Algebra",
    "bilevel": "Bilevel programs",
    "solving": "Solving",
    "study": "Studies and calendars",
    "errors": "Errors",
}
OTHERS = "Results"

Definition = tuple[ast.stmt, str]
"""A statement, and its docstring."""


@functools.cache
def statements(module: str) -> list[ast.stmt]:
    """Return a core module's statements."""
    return ast.parse((CORE / f"{module.replace('.', '/')}.py").read_text("utf-8")).body


def definitions(body: list[ast.stmt]) -> Iterator[tuple[str, Definition]]:
    """Yield what a module or class defines. An assignment's docstring is the string after it."""
    for node, following in pairwise([*body, None]):
        if isinstance(node, ast.ClassDef | ast.FunctionDef):
            yield node.name, (node, ast.get_docstring(node) or "")
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            yield ast.unparse(target), (node, docstring_after(following))


def public_names() -> Iterator[tuple[str, str, Definition]]:
    """Yield each name of the API with its topic."""
    for line in statements("gridwright.api"):
        if isinstance(line, ast.ImportFrom):
            defined = dict(definitions(statements(line.module)))
            topic = TOPICS.get(line.module.split(".")[1], OTHERS)
            yield from ((topic, alias.asname, defined[alias.name]) for alias in line.names)


def signature(name: str, node: ast.stmt) -> str:
    """Return a definition's first line, much as it is written."""
    if isinstance(node, ast.ClassDef):
        bases = [ast.unparse(base) for base in node.bases if ast.unparse(base) != "ABC"]
        return f"class {name}({', '.join(bases)})" if bases else f"class {name}"
    if isinstance(node, ast.FunctionDef):
        returns = ast.unparse(node.returns) if node.returns else "None"
        if any("property" in ast.unparse(decorator) for decorator in node.decorator_list):
            return f"{name}: {returns}"
        arguments = ast.unparse(node.args)
        for receiver in ("self", "cls"):
            arguments = arguments.removeprefix(receiver).removeprefix(", ")
        return f"{name}({arguments})" + ("" if returns == "None" else f" -> {returns}")
    if isinstance(node, ast.AnnAssign):
        return ast.unparse(node)
    return ast.unparse(node).removesuffix(" = enum.auto()")


def own_members(cls: type, public: str) -> Iterator[tuple[str, str, str]]:
    """Yield the name, signature and docstring of each that one class gives to a public class."""
    node, _ = dict(definitions(statements(cls.__module__)))[cls.__name__]
    defined = dict(definitions(node.body))
    for name, (member, text) in defined.items():
        if is_promised(public, name):
            yield name, signature(public if name == "__init__" else name, member), text
    for name, (annotation, text) in instance_attributes(cls).items():
        if is_promised(public, name) and name not in defined:
            yield name, f"{name}: {annotation or inferred_type(cls, name)}", text


def members(public: str) -> Iterator[str]:
    """Yield a line for each member of a class, and one for each base that has its own entry."""
    cls, seen = getattr(api, public), set()
    for base in cls.__mro__ if isinstance(cls, type) else ():
        if not base.__module__.startswith("gridwright."):
            continue
        new = [member for member in own_members(base, public) if member[0] not in seen]
        seen.update(name for name, _, _ in new)
        if base is cls or getattr(api, base.__name__, None) is not base:
            yield from (f"- `{line}` {' '.join(text.split())}".rstrip() for _, line, text in new)
        elif new:
            lines = ", ".join(f"`{line}`" for _, line, _ in new)
            yield f"- From [`{base.__name__}`](#{base.__name__.lower()}): {lines}"


def entry(name: str, definition: Definition) -> str:
    """Return one name's part of the page."""
    node, text = definition
    listed = "\n".join(members(name)) if isinstance(node, ast.ClassDef) else ""
    return "\n\n".join(filter(None, [f"### `{name}`", f"`{signature(name, node)}`", text, listed]))


def hooks() -> Iterator[tuple[str, str, Definition]]:
    """Yield each hook, as `public_names` does."""
    for name, definition in definitions(statements("gridwright.hookspecs")):
        if name.startswith("gridwright_"):
            yield "Hooks", name, definition


def page() -> str:
    """Return the whole page."""
    names = sorted([*hooks(), *public_names()], key=lambda item: item[1].lower())
    parts = [HEADER.rstrip()]
    for topic in dict.fromkeys(["Hooks", *TOPICS.values(), OTHERS]):
        parts.append(f"## {topic}")
        parts += [entry(name, definition) for own, name, definition in names if own == topic]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    if "--check" not in sys.argv:
        PAGE.write_text(page(), "utf-8")
    elif PAGE.read_text("utf-8") != page():
        sys.exit("docs/plugin-reference.md is stale; run `python tools/plugin_reference.py`")
