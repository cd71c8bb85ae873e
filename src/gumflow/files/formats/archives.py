"""Files in gzip, bzip2, xz and zip. No more is unpacked than the limit allows, and nothing reaches the disk."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Any

from gumflow.errors import InputError, listing
from gumflow.files.limits import check_limit

_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b\x08": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ\0": lzma.open}
_DOCUMENTS = {"word/document.xml": "a Word document", "ppt/presentation.xml": "a PowerPoint presentation"}
_CHUNK = 1 << 24


def unpacked(name: str, data: bytes, member: str | None) -> dict[str, bytes] | None:
    """By name, the files that these bytes hold; None if they are no archive."""
    try:
        for pattern, opened in _STREAMS.items():
            if re.match(pattern, data[:12]):
                with opened(io.BytesIO(data)) as stream:
                    return {name: _limited(name, stream)}
        return _members(name, data, member) if data.startswith((b"PK\x03\x04", b"PK\x05\x06")) else None
    except (
        OSError,
        EOFError,
        ValueError,
        NotImplementedError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"{name} cannot be unpacked ({error}). Is it damaged or incomplete?") from None


def _limited(name: str, stream: Any, before: int = 0) -> bytes:
    whole = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        check_limit(name, "bytes when unpacked", before + whole.tell() + len(chunk))
        whole.write(chunk)
    return whole.getvalue()


def _members(name: str, data: bytes, pattern: str | None) -> dict[str, bytes] | None:
    if not name.lower().endswith(".zip") and not zipfile.is_zipfile(io.BytesIO(data)):
        return None  # Most likely a workbook, whose reader says what is wrong.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        inside = archive.namelist()
        if what := next((what for path, what in _DOCUMENTS.items() if path in inside), None):
            raise InputError(f"{name} is {what}. Copy its table into a workbook, or save it as CSV.")
        if {"[Content_Types].xml", "content.xml"} & set(inside) or any(
            path.startswith("xl/workbook") for path in inside
        ):
            return None
        check_limit(name, "files in an archive", len(inside))
        files = [info for info in archive.infolist() if not info.is_dir() and not _is_hidden(info.filename)]
        chosen = [info for info in files if pattern is None or _matches(info.filename, pattern)]
        if not chosen:
            asked = f" that `member: {pattern}` names. It has {listing(info.filename for info in files)}"
            raise InputError(f"{name} has no file{asked if files else ''}.")
        if any(info.flag_bits & 1 for info in chosen):
            raise InputError(f"{name} is a zip archive that is locked by a password. Unpack it first.")
        if len({info.filename for info in chosen}) < len(chosen):
            raise InputError(f"{name} has two files of one name. Unpack the one that is meant.")
        check_limit(name, "bytes when unpacked", sum(info.file_size for info in chosen))
        members, size = {}, 0
        for info in chosen:
            with archive.open(info) as stream:
                members[f"{name}/{info.filename}"] = content = _limited(name, stream, size)
            size += len(content)
        return members


def _is_hidden(path: str) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) for part in PurePosixPath(path).parts)


def _matches(path: str, pattern: str) -> bool:
    return any(own == pattern or fnmatchcase(own, pattern) for own in (path, PurePosixPath(path).name))
