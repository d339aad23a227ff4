"""Compressed files and archives, unpacked no further than a limit."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
from collections.abc import Callable
from typing import IO, Any

from conictest.errors import InputError, listing, suggestion

LEAST_LIMIT, MOST_GROWTH = 250_000_000, 100  # A file may expand to the larger of the two.
MOST_LAYERS, PIECE = 3, 1 << 22


def _zstd(file: IO[bytes]) -> Any:
    import pyarrow as pa

    return pa.CompressedInputStream(file, "zstd")


OPENERS: dict[tuple[bytes, ...], Callable[[IO[bytes]], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(
        b"BZh%d" % size + start for size in range(1, 10) for start in (b"1AY&", b"\x17rE8")
    ): bz2.open,
    (b"\xfd7zXZ\x00",): lzma.open,
    (b"\x28\xb5\x2f\xfd",): _zstd,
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


def _member(archive: zipfile.ZipFile, wanted: str | None, limit: int) -> str | None:
    """Return the name of the file to read, or None for a workbook."""
    names = [name for name in archive.namelist() if name[-1] != "/" and "__MACOSX" not in name]
    if "[Content_Types].xml" in names:
        check_size(sum(member.file_size for member in archive.infolist()), limit)
        return None
    if "content.xml" in names:
        raise InputError("this is an OpenDocument file. Save it as xlsx or CSV.")
    if len(names) == 1:
        return names[0]
    arrays = {name.removesuffix(".npy"): name for name in names if name.endswith(".npy")}
    if not arrays:
        raise InputError(f"this archive holds {listing(names)}. Unpack it, and give one file.")
    if wanted not in arrays:
        raise InputError(
            f"say which array to read with --table. {suggestion(wanted or '', arrays)}"
        )
    return arrays[wanted]


def unpacked(file: IO[bytes], wanted: str | None, limit: int) -> IO[bytes]:
    """Return the innermost file, at its start. A workbook stays the archive that it is."""
    for _ in range(MOST_LAYERS + 1):
        start = head(file)
        opener = next((one for marks, one in OPENERS.items() if start.startswith(marks)), None)
        if opener is not None:
            file = copied(opener(file), limit)
            continue
        if not start.startswith(b"PK\x03\x04"):
            return file
        archive = zipfile.ZipFile(file)
        if (member := _member(archive, wanted, limit)) is None:
            return file
        check_size(archive.getinfo(member).file_size, limit)
        file = copied(archive.open(member), limit)
    raise InputError(f"it is compressed more than {MOST_LAYERS} times over. Unpack it first.")
