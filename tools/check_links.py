"""Fails on a link in a Markdown page to a file or a heading that git does not have."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

LINK = re.compile(r"""\]\(\s*<?([^)\s>]+)|^\s*\[[^\]]+\]:\s*<?([^\s>]+)|(?:href|src)="([^"]+)\"""")


def prose_of(page: Path) -> Iterator[tuple[int, str]]:
    """The numbered lines outside blocks of code."""
    in_code = False
    for number, line in enumerate(page.read_text().splitlines(), 1):
        if line.lstrip().startswith("```"):
            in_code = not in_code
        elif not in_code:
            yield number, line


def anchors_of(page: Path) -> set[str]:
    """As GitHub names them: a repeated heading gets -1, -2 and so on."""
    anchors: set[str] = set()
    for _, line in prose_of(page):
        if heading := re.match(r"#+ +(.*)", line):
            stem = re.sub(r"[^\w\- ]", "", heading[1].strip().lower()).replace(" ", "-")
            names = [stem, *(f"{stem}-{n + 1}" for n in range(len(anchors)))]
            anchors.add(next(name for name in names if name not in anchors))
    return anchors


def problems() -> Iterator[str]:
    listed = subprocess.run(["git", "ls-files", "-z"], check=True, capture_output=True, text=True)
    files = {Path(name) for name in listed.stdout.split("\0") if name and Path(name).exists()}
    known = files | {folder for path in files for folder in path.parents}
    for page in sorted(path for path in files if path.suffix == ".md"):
        for number, line in prose_of(page):
            for match in LINK.finditer(re.sub(r"`[^`]*`", "", line)):
                link = next(group for group in match.groups() if group)
                if re.match(r"[a-z]+:", link):
                    continue
                name, _, anchor = unquote(link).partition("#")
                target = Path(os.path.normpath(page.parent / name)) if name else page
                if target not in known:
                    yield f"{page}:{number}: git has no {target}"
                elif anchor and target.suffix == ".md" and anchor not in anchors_of(target):
                    yield f"{page}:{number}: {target} has no heading #{anchor}"


if __name__ == "__main__":
    sys.exit("\n".join(problems()) or 0)
