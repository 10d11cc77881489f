"""`gridwright init`."""

from __future__ import annotations

from importlib import resources
from pathlib import Path

import click

from gridwright.errors import StudyError

_FOR_EDITORS = "# yaml-language-server: $schema=study.schema.json\n"


@click.command()
@click.argument("folder", default=".", type=click.Path(file_okay=False, path_type=Path))
def command(folder: Path) -> None:
    """Write a commented starter study, its data, and a schema for editors.

    They go in FOLDER, by default the current one. No file is overwritten.
    """
    import json

    import gridwright
    from gridwright_cli.synthetic import synthetic_csv

    study = folder / "study.yaml"
    files = {
        study: _FOR_EDITORS
        + (resources.files("gridwright_cli") / "starter.yaml").read_text("utf-8"),
        folder / "study.schema.json": json.dumps(gridwright.schema(), indent=1),
        folder / "synthetic.csv": synthetic_csv(["office", "sun"]),
    }
    for path in files:
        if path.exists():
            raise StudyError.at(str(path), "it already exists; name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            path.write_text(text, "utf-8")
    except OSError as error:
        cause = f"cannot write there: {error.strerror}"
        raise StudyError.at(str(folder), f"{cause}; name another folder") from None
    click.echo(f"Wrote {study} and its data. Next: gridwright solve {study}")
