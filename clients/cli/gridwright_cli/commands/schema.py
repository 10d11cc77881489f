"""`gridwright schema`."""

from __future__ import annotations

import click


@click.command()
def command() -> None:
    """Print the JSON Schema of a study file, for editors.

    Save it as study.schema.json, and begin the study with this line:

    \b
      # yaml-language-server: $schema=study.schema.json
    """
    import json

    import gridwright

    click.echo(json.dumps(gridwright.schema(), indent=1))
