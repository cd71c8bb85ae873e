"""Bytes to UTF-8."""

import codecs
import re

import pyarrow as pa

from gumflow.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (1250, 1251, 1252, 1253, 1254, 1255, 1256, 1257, 874, 932, 949, 950)]
_CONTROL = re.compile(rb"[\x01-\x08\x0e\x10-\x13\x15-\x19]")
# Western words have a few accented letters each. Other scripts read as cp1252 give long runs of them,
# or signs inside a word.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\x81\x83\x86-\x8d\x8f\x90\x9d]|[A-Za-z][\xa3\xa5\xb3\xb9\xbf\x9c\x9f][a-z]|"
    rb"(?<![A-Za-z\x80-\xff])[\xc0-\xff]{2,3}(?![A-Za-z\x80-\xff])"
)


def as_utf8(name: str, data: bytes, declared: str | None) -> tuple[bytes, str]:
    """The text as UTF-8 without a byte-order mark, and the encoding that it had."""
    marked = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or declared or _wide(data[:2000])
    if encoding is None:
        if len(_CONTROL.findall(data[:2000])) > 5:
            raise InputError(f"{name} is not a table, but binary data of an unknown format. Export it as CSV.")
        if _is_utf8(data):
            return data, "utf-8"
        encoding = _code_page(name, data)
    try:
        return data.decode(encoding).encode(), encoding
    except UnicodeError as error:
        raise _undecodable(name, data, error, f"is not {encoding}") from None


def _wide(start: bytes) -> str | None:
    """UTF-16 without a mark shows by the zero byte of each digit."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(pa.array([data], pa.large_binary()).cast(pa.large_string()))
    except pa.ArrowInvalid:
        return False


def _code_page(name: str, data: bytes) -> str:
    words = list(dict.fromkeys(re.findall(rb"[A-Za-z]{0,40}[\x80-\xff][@-\xff ]*", data[:2_000_000])))[:2000]
    sample = b" ".join(words)
    if any(_is_utf8(word) and re.search("[\xa0-\xff]", word.decode()) for word in words):
        try:
            data.decode()
        except UnicodeError as error:
            raise _undecodable(name, data, error, "is not UTF-8, though other lines are") from None
    if not _NOT_WESTERN.search(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    guesses = list(from_bytes(sample, cp_isolation=[*_CODE_PAGES, "gb18030"]))
    # A few words fit several code pages equally well.
    if guesses and len(sample) >= 60 and guesses[0].coherence > 0:
        return guesses[0].encoding
    readings = "".join(f" As {guess.encoding} it says {str(guess)[:30]!r}." for guess in guesses[:3])
    raise InputError(
        f"{name} is not UTF-8, and has too little text to tell its code page.{readings} "
        "Set `encoding` on the source, or save the file as UTF-8."
    )


def _undecodable(name: str, data: bytes, error: UnicodeError, problem: str) -> InputError:
    line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    return InputError(f"{name}, line {line} {problem}. Set `encoding` on the source, or save it as UTF-8.")
