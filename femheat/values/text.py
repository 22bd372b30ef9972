"""The one place where a user's text file is opened and decoded."""

import codecs
import unicodedata
from pathlib import Path

from femheat.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, key: str, limit: int) -> bytes:
    """The content of a regular file of at most `limit` bytes."""
    try:
        if not path.is_file():
            cause = "is not a file" if path.exists() else "does not exist"
            raise InputError(key, f"{path} {cause}", "Check the path. A path in a case file is relative to that file.")
        if path.stat().st_size > limit:
            raise InputError(key, f"{path} is larger than the limit of {limit // 10**6} MB", "Use a smaller file.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(key, f"cannot read {path}: {error.strerror}", "Check the path and its permissions.") from None


def decode(data: bytes, key: str) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends."""
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    head = data.rstrip(b"\0")[:200]  # a logger may fill up its last block with zeros
    if not encodings and head.count(0) > len(head) // 4:  # UTF-16 with no mark: every other byte of ASCII is zero
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ("utf-8", "cp1252"):
        try:
            text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))
    raise InputError(key, "this is not a text file in a known encoding", "Save it as text, in UTF-8.")


def read_text(path: Path, key: str, limit: int) -> str:
    return decode(read_bytes(path, key, limit), key or str(path))
