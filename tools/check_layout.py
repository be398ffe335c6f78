"""Fails on an include that runs against the table of folders in docs/development.md."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

MOST_FILES = 24
TABLE = Path("docs/development.md")
SOURCES = {".h", ".cc", ".cu", ".inl"}


def folders_in_order() -> list[str]:
    """The first column of the table. A folder may include itself and those before it."""
    section = TABLE.read_text().partition("## Layout")[2].partition("\n## ")[0]
    return re.findall(r"^\| `([\w/]+)/` \|", section, re.MULTILINE)


def folder_of(path: Path, order: list[str]) -> str | None:
    """A folder of src/ needs a row of its own; elsewhere a row covers the folders below it."""
    candidates = [path.parent] if path.parts[0] == "src" else path.parents
    return next((str(folder) for folder in candidates if str(folder) in order), None)


def included_by(source: Path) -> Iterator[tuple[int, Path]]:
    for number, line in enumerate(source.read_text().splitlines(), 1):
        if found := re.match(r'\s*#\s*include\s*["<]([^">]+)', line):
            for root in (source.parent, Path(), Path("include")):
                if (root / found[1]).is_file():
                    yield number, (root / found[1]).resolve().relative_to(Path.cwd())
                    break


def problems() -> Iterator[str]:
    order = folders_in_order()
    files = [
        path for top in ("include", "kernels", "src", "tools") for path in Path(top).rglob("*")
    ]
    for parent, count in Counter(path.parent for path in files if path.is_file()).items():
        if parent.parts[0] == "src" and count > MOST_FILES:
            yield f"{parent}/ has {count} files, and the limit is {MOST_FILES}"
    for source in sorted(path for path in files if path.suffix in SOURCES):
        own = folder_of(source, order)
        if own is None:
            yield f"{source}: its folder is not in the table of {TABLE}"
            continue
        # The program and the bindings use the library as any other program would.
        is_user = own in ("tools", "src/python")
        allowed = [order[0], own] if is_user else order[: order.index(own) + 1]
        if own == "src/python":
            allowed.append("src/columns")
        for number, header in included_by(source):
            if folder_of(header, order) not in allowed:
                yield f"{source}:{number}: {own}/ may not include {header}; see {TABLE}"


if __name__ == "__main__":
    sys.exit("\n".join(problems()) or 0)
