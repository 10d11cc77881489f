"""Lists of messages as pandas frames, and answers as a notebook shows them."""

from __future__ import annotations

import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from google.protobuf.message import Message

from gridwright.errors import StudyError
from gridwright.study.reader import short_names
from gridwright.study.rules import is_map

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 20


def frame(answer: Message | Iterable[Message]) -> pd.DataFrame:
    """Return a list of messages as a frame; or the one such list of an answer, as of `bill`.

    A nested message or a map gives a column for each of its keys, and an absent value is NaN.
    """
    import pandas as pd

    if isinstance(answer, Message):
        fields: Any = answer.DESCRIPTOR.fields
        lists = [f.name for f in fields if f.is_repeated and f.message_type and not is_map(f)]
        if len(lists) != 1:
            found = f"a {type(answer).__name__} holds {len(lists)} tables"
            raise StudyError.at("", found + f"; give one, as in `.{lists[0]}`" if lists else found)
        answer = getattr(answer, lists[0])
    rows = list(answer) if isinstance(answer, Iterable) else [answer]
    if not all(isinstance(row, Message) for row in rows):
        raise StudyError.at("", "this is not a table of an answer; give one such as `bills.bills`")
    return pd.DataFrame([dict(_cells(row)) for row in rows])


def _cells(message: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for field in message.DESCRIPTOR.fields:
        name, value = prefix + field.name, getattr(message, field.name)
        is_absent = field.has_presence and not message.HasField(field.name)
        if is_map(field):
            yield from ((f"{name}.{key}", value[key]) for key in sorted(value))
        elif field.is_repeated:
            yield name, list(value)
        elif field.message_type:
            yield from () if is_absent else _cells(value, f"{name}.")
        elif field.enum_type:
            names = {number: word for word, number in short_names(field.enum_type).items()}
            yield name, names.get(value)
        else:
            yield name, None if is_absent else value


def notebook_html(
    title: str,
    sentences: Sequence[str],
    tables: Mapping[str, pd.DataFrame],
    warnings: Sequence[str],
) -> str:
    """Return an answer as a fragment of HTML. All text is escaped, as names are the user's own."""
    parts = [f"<h4>{html.escape(title)}</h4>", *(f"<p>{html.escape(x)}</p>" for x in sentences)]
    for caption, table in tables.items():
        if len(table):
            shown = table.to_html(
                index=False, max_rows=_MOST_ROWS, border=0, na_rep="", float_format=_number
            )
            parts += [f"<p><b>{html.escape(caption)}</b></p>", shown]
    parts += [f"<p><i>Warning: {html.escape(text)}</i></p>" for text in warnings]
    # Otherwise a notebook takes what lies between two dollar signs for mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
