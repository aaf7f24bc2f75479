"""The examples in the manual. ``python -m tests.docs.pages PAGE`` runs a page's, in order.

A comment on the line before a block can mark it:

- ``<!-- not run: why -->`` for a block that installs or serves, and names the test that runs it;
- ``<!-- data: names -->`` for a block that reads those files or folders of ``FAIRREC_DATA``;
- ``<!-- needs: module -->`` for a page that runs only where that module is installed.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), ROOT / "pipelines" / "README.md"]
_BLOCK = re.compile(
    r"^(?P<skip> *<!-- not run: .+ -->\n+)?( *<!-- data: (?P<data>.+) -->\n+)?"
    r"(?P<indent> *)```(?P<language>python|sh|bash)\n"
    r"(?P<code>(?s:.*?))^(?P=indent)```",
    re.MULTILINE,
)


class Block(NamedTuple):
    language: str
    code: str
    line: int
    data: list[str]


def blocks(page):
    text = page.read_text("utf-8")
    return [
        Block(
            match["language"],
            re.sub(f"(?m)^{match['indent']}", "", match["code"]),
            text.count("\n", 0, match.start("code")),
            (match["data"] or "").split(),
        )
        for match in _BLOCK.finditer(text)
        if not match["skip"]
    ]


def needs(page):
    return re.findall(r"<!-- needs: (\w+) -->", page.read_text("utf-8"))


def link(names):
    """Put public data in the working folder. False if some of it is not on this machine."""
    folder = os.environ.get("FAIRREC_DATA")
    if names and not (folder and all(Path(folder, name).exists() for name in names)):
        return False
    for name in names:
        if not Path(name).exists():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).symlink_to(Path(folder, name))
    return True


def run(page):
    names = {"__name__": "__main__"}
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code, line, data in blocks(page):
        if not link(data):
            continue
        if language == "python":
            exec(compile("\n" * line + code, str(page), "exec"), names)
        else:
            subprocess.run(["bash", "-euo", "pipefail", "-c", code], check=True)


if __name__ == "__main__":
    run(Path(sys.argv[1]))
