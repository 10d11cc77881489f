"""Write docs/plugin-reference.md from the docstrings. With --check, fail if it is stale."""

import ast
import inspect
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from unpromised import is_promised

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
            text = getattr(getattr(following, "value", None), "value", None)
            is_docstring = isinstance(following, ast.Expr) and isinstance(text, str)
            yield ast.unparse(target), (node, inspect.cleandoc(text) if is_docstring else "")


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
    return ast.unparse(node).removeprefix("self.").removesuffix(" = enum.auto()")


def members(node: ast.stmt) -> Iterator[str]:
    """Yield a line for each public member of a class."""
    for name, (member, text) in definitions(node.body) if isinstance(node, ast.ClassDef) else ():
        words = " ".join(text.split())
        if name == "__init__":
            if is_promised(node.name, name):
                yield f"- `{signature(node.name, member)}` {words}".rstrip()
            for target, (_, about) in definitions(member.body):
                if target.startswith("self.") and is_promised(node.name, target[5:]):
                    words = " ".join(about.split())
                    yield f"- `{target.removeprefix('self.')}` {words}".rstrip()
        elif is_promised(node.name, name):
            yield f"- `{signature(name, member)}` {words}".rstrip()


def entry(name: str, definition: Definition) -> str:
    """Return one name's part of the page."""
    node, text = definition
    parts = [
        f"### `{name}`",
        f"`{signature(name, node)}`",
        text,
        "\n".join(dict.fromkeys(members(node))),
    ]
    return "\n\n".join(filter(None, parts))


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
