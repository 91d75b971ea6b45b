"""Bytes to text, however an editor or a spreadsheet saved them."""

from __future__ import annotations

import codecs
import re
import warnings

from bnb_core import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = {f"cp{page}": page for page in (1252, 1251, 1250, 1253, 1255, 1256, 932, 949, 950)} | {
    "gbk": 936
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")


class InputWarning(UserWarning):
    """Something in the input that was read as it stands, but may not be what its author meant."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def decode(data: bytes, name: str, code_page: str | None = None) -> str:
    """The text of the file called `name`, without a byte-order mark and with plain newlines.

    What is not Unicode is read in the `code_page` that the file declares, or in the likeliest, with a warning.
    """
    encoding, guess = _unicode_encoding(data), None
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name}: byte {error.start} is not valid {encoding.upper()} text") from None
        guess = None if code_page else _likeliest_code_page(data)
        text = data.decode(code_page or f"cp{guess}", errors="replace")
    text = text.rstrip("\x00\x1a")  # padding, and the end mark of DOS
    if _CONTROL_CHARACTER.search(text):
        raise InputError(f"{name}: this is not a text file")
    if guess:
        warn(f"{name} is not UTF-8 and was read in code page {guess}; save it as UTF-8 if names look wrong")
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _likeliest_code_page(data: bytes) -> int:
    """Western text has its accents one or two at a time. Only for longer runs is detection worth trusting."""
    if not re.search(rb"[\x80-\xff]{3}|([\x80-\xff][\x40-\xff]){3}", data):
        return 1252
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"(?:[\x80-\xff][\x40-\x7e]?)+", data[:100_000]))
    match = from_bytes(words, cp_isolation=list(_CODE_PAGES)).best()
    return _CODE_PAGES.get(match.encoding, 1252) if match else 1252


def _unicode_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
