"""From bytes to text."""

import codecs
import re

from tlbo_jax.errors import MAX_OPERATIONS, InputError, check_size
from tlbo_jax.formats.source import warn

_BYTE_ORDER_MARKS = (  # UTF-32's begins with UTF-16's, so it comes first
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
    """Decode a file's bytes to text with "\\n" line ends.

    Without a byte-order mark or an `encoding`, we try UTF-8 and then the likeliest code page.
    """
    known = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), encoding)
    head = data[:200]
    if not known and head.count(0) > len(head) // 4:  # in UTF-16, ASCII is half zeros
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
    """Decode bytes that are not valid UTF-8, and warn of how they were read."""
    text = data.decode("utf-8", errors="surrogateescape")
    strays = len(_STRAY.findall(text))
    not_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if 2 * strays <= not_ascii:  # mostly UTF-8
        line = text.count("\n", 0, next(_STRAY.finditer(text)).start()) + 1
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
    """List the code pages of other scripts than Latin that fit, the likeliest first.

    Latin code pages, which a few accents cannot tell apart, keep most letters in ASCII.
    """
    distinct = dict.fromkeys(re.findall(rb"[@-\xff]+", data[: 2**20]))
    words = b" ".join(word for word in distinct if not word.isascii())
    not_ascii = sum(byte > 127 for byte in words)
    if 2 * not_ascii <= len(words.replace(b" ", b"")):
        return []
    from charset_normalizer import from_bytes

    return [match.encoding for match in from_bytes(words * 4, cp_isolation=_OTHER_SCRIPTS)]
