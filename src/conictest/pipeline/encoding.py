"""Configs that were not saved as UTF-8, which is all that Snakemake reads."""

import sys
from pathlib import Path


def _text(path: Path) -> str | None:
    """Return a file's text if it is in another encoding than UTF-8."""
    data = path.read_bytes() if path.is_file() else b""
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        return data.decode("utf-16", errors="replace")
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
    return None


def readable(folder: str, name: str) -> str:
    """Return the path of a config, or of its copy in UTF-8."""
    path = Path(str(folder), name)
    if (text := _text(path)) is None:
        return str(path)
    print(f"conictest: {name} is not UTF-8, so it is read as Windows saves text.", file=sys.stderr)
    copy = Path(".snakemake", path.name)
    copy.parent.mkdir(exist_ok=True)
    if not copy.exists() or copy.read_bytes() != text.encode():
        copy.write_bytes(text.encode())
    return str(copy)


def check_arguments() -> None:
    """Stop, and say why, if Snakemake is about to fail on a file given with --configfile."""
    listed = False
    for word in sys.argv[1:]:
        if word.startswith("-"):
            listed, word = word.startswith("--configf"), word.partition("=")[2]
        if listed and _text(Path(word)) is not None:
            sys.exit(
                f"conictest: {word} is not UTF-8; it may be Windows-1252 or UTF-16. Save it with "
                "the encoding UTF-8."
            )
