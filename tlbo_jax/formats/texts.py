"""From bytes to text."""

import codecs
import re

from tlbo_jax.errors import MAX_OPERATIONS, InputError, check_size
from tlbo_jax.formats.source import warn

_MARKS = (  # UTF-32's begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_SCRIPTS = [
    "cp1251",
    "cp932",
    "gb18030",
    "euc_kr",
    "cp950",
    "cp1253",
    "cp1255",
    "cp1256",
    "koi8_r",
]
_STRAY = re.compile("[\udc80-\udcff]")


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text with "\\n" line ends. Without a mark or `encoding`: UTF-8, or else the likeliest."""
    known = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    head = data[:200]
    if not known and head.count(0) > len(head) // 4:
        known = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is no text encoding; try one such as cp1250") from None
    except UnicodeError as error:
        if known:
            raise InputError(f"is not valid {known} text ({error}); save it as UTF-8") from None
        text = _guessed(data)
    text = text.replace("\ufeff", "").rstrip("\x1a\0").replace("\r\r\n", "\n")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError("is binary, and in no known format")
    if not text.strip():
        raise InputError("is empty")
    check_size(text.count("\n"), 8 * MAX_OPERATIONS, "lines")
    return text


def _guessed(data: bytes) -> str:
    text = data.decode("utf-8", errors="surrogateescape")
    strays = len(_STRAY.findall(text))
    if 2 * strays <= len(text) - len(text.encode("ascii", "ignore")):
        line = text.count("\n", 0, _STRAY.search(text).start()) + 1  # type: ignore[union-attr]
        warn(f"line {line} has a byte that is not UTF-8, which is read as Windows-1252")
        return _STRAY.sub(lambda x: bytes([ord(x[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    for name in *_other_script(data), "cp1252":
        try:
            text = data.decode(name)
        except UnicodeError:
            continue
        shown = "Windows-1252" if name == "cp1252" else name
        warn(f"not UTF-8, so read as {shown}; if names look wrong, give --encoding")
        return text
    raise InputError("is neither UTF-8 nor Windows-1252 text; give --encoding")


def _other_script(data: bytes) -> list[str]:
    """Latin code pages, which a few accents cannot tell apart, keep most letters in ASCII."""
    words = b" ".join(
        x for x in dict.fromkeys(re.findall(rb"[@-\xff]+", data[: 2**20])) if not x.isascii()
    )
    if 2 * sum(byte > 127 for byte in words) <= len(words.replace(b" ", b"")):
        return []
    from charset_normalizer import from_bytes

    return [match.encoding for match in from_bytes(words * 4, cp_isolation=_OTHER_SCRIPTS)]
