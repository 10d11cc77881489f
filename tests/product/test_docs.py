"""Runs the commands that the README and the docs show, and follows their links."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def scripts(page):
    """Shell blocks all run. Python blocks run when they name an example, and so stand alone."""
    shell = [["bash", "-euo", "pipefail", "-c", text] for text in blocks(page, "sh")]
    python = [text for text in blocks(page, "python") if '"examples/' in text and "import " in text]
    return shell + [[sys.executable, "-c", text] for text in python]


@pytest.mark.parametrize("page", [p for p in PAGES if scripts(p)], ids=lambda page: page.name)
def test_a_pages_commands_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for script in scripts(page):
        run = subprocess.run(
            script, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert run.returncode == 0, f"{script[-1]}\n{run.stderr[-2000:]}"


def test_every_link_leads_somewhere_and_every_page_is_in_the_readme():
    targets = {
        page: {
            (page.parent / link).resolve()
            for link in re.findall(r"\]\((?!#|https?:)([^)#]+)", page.read_text("utf-8"))
        }
        for page in PAGES
    }
    assert [link for links in targets.values() for link in links if not link.exists()] == []
    assert set(PAGES[1:]) - targets[PAGES[0]] == set()
