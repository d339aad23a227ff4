"""Compressed files and archives, unpacked no further than a limit."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
from collections.abc import Callable
from typing import IO, Any

from conictest.errors import InputError, listing

# A file may expand to so many bytes, or to so many times its size.
LEAST_LIMIT = 250_000_000
MOST_GROWTH = 100
MOST_LAYERS = 3
PIECE = 1 << 22
ZIP = b"PK\x03\x04"


def _zstd(file: IO[bytes]) -> Any:
    import pyarrow as pa

    return pa.CompressedInputStream(file, "zstd")


OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&|\x17rE8)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": _zstd,
}


def head(file: IO[bytes], size: int = 2000) -> bytes:
    """Return a file's first bytes, and leave it at its start."""
    file.seek(0)
    first = file.read(size)
    file.seek(0)
    return first


def size_limit(file: IO[bytes]) -> int:
    """Return the number of bytes that this file may expand to."""
    return max(LEAST_LIMIT, MOST_GROWTH * file.seek(0, 2))


def check_size(size: float, limit: int) -> None:
    """Refuse contents that are larger than the limit."""
    if size > limit:
        raise InputError(
            f"it expands to over {limit // 10**6:,} MB. The limit is {LEAST_LIMIT // 10**6} MB, or "
            f"{MOST_GROWTH} times the file's size. If that is right, save it without compression."
        )


def copied(stream: Any, limit: float = float("inf")) -> IO[bytes]:
    """Return a stream's bytes as a file that can be read twice."""
    copy = tempfile.SpooledTemporaryFile(8 * PIECE)  # noqa: SIM115
    while piece := stream.read(PIECE):
        copy.write(piece)
        if copy.tell() > limit:
            check_size(copy.tell(), int(limit))
    return copy


def _member(archive: zipfile.ZipFile, limit: int) -> str | None:
    """Return the name of the one file in an archive, or None for a workbook or for arrays."""
    names = [name for name in archive.namelist() if name[-1] != "/" and "__MACOSX" not in name]
    check_size(sum(archive.getinfo(name).file_size for name in names), limit)
    if len(names) == 1:
        return names[0]
    if not any(n in ("[Content_Types].xml", "content.xml") or n.endswith(".npy") for n in names):
        raise InputError(f"this archive holds {listing(names)}. Unpack it, and give one file.")
    return None


def unpacked(file: IO[bytes], limit: int) -> IO[bytes]:
    """Return the innermost file, at its start. A workbook stays the archive that it is."""
    for _ in range(MOST_LAYERS + 1):
        start = head(file)
        opener = next((one for mark, one in OPENERS.items() if re.match(mark, start)), None)
        if opener is not None:
            file = copied(opener(file), limit)
            continue
        if not start.startswith(ZIP):
            return file
        archive = zipfile.ZipFile(file)
        if (member := _member(archive, limit)) is None:
            return file
        file = copied(archive.open(member), limit)
    raise InputError(f"it is compressed more than {MOST_LAYERS} times over. Unpack it first.")
