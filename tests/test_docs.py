"""The manual's `sh` and `python` blocks run, in order, in one empty folder for each page."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import ledger
from ledger_cli.main import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = {path: path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("docs/*/*.md"))}
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.DOTALL | re.MULTILINE)
RUN = [p for p in PAGES if BLOCK.search(PAGES[p]) and p.stem != "tutorial"]  # it has its own test


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize("page", RUN, ids=lambda p: p.stem)
def test_the_commands_and_code_run(page):
    script = ["import subprocess"] + [
        code if kind == "python" else f"subprocess.run(['bash', '-ec', {code!r}], check=True)"
        for kind, code in BLOCK.findall(PAGES[page])
    ]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [sys.executable, "-c", "\n".join(script)]
    done = subprocess.run(command, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for page, text in (PAGES | {ROOT / "README.md": readme}).items():
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
            assert (page.parent / target).exists(), (page.name, target)
    assert [
        page.name for page in PAGES if f"(docs/{page.parent.name}/{page.name})" not in readme
    ] == []


def test_the_references_name_every_command_option_and_public_name():
    commands = typer.main.get_command(app).commands
    wanted = [f"ledger {name}" for name in commands]
    wanted += [o for c in commands.values() for p in c.params for o in p.opts if o.startswith("--")]
    assert [word for word in wanted if word not in PAGES[ROOT / "docs/reference/cli.md"]] == []
    assert [
        name for name in ledger.__all__ if f"`{name}" not in PAGES[ROOT / "docs/reference/api.md"]
    ] == []
