"""Text and numbers as people save, type and paste them."""

import codecs
import math
import os
import re
import stat
from pathlib import Path

from dfjx.errors import InputError
from dfjx.job.problems import did_you_mean

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
SPACES = "\u00a0\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u2060\ufeff"
_TO_ASCII = {
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe63"), "-"),
    **dict.fromkeys(map(ord, SPACES), " "),
    **dict.fromkeys(map(ord, INVISIBLE), ""),
    **dict.fromkeys(map(ord, "\u2018\u2019"), "'"),
    **dict.fromkeys(map(ord, "\u201c\u201d\u201e"), '"'),
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # full-width forms
}
_NUMBER_CHARACTERS = "0123456789+-.e"


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, in any usual encoding, with plain line ends."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or pipe"
            raise InputError(f"{path} is {kind}. Give a file.")
        if status.st_size > limit:
            raise InputError(
                f"{path} has {status.st_size / 2**20:.0f} MB, and the limit for this kind of file is "
                f"{limit // 2**20} MB. Check that it is the right file."
            )
        data = path.read_bytes()
    except FileNotFoundError:
        remedy = did_you_mean(path.name, _neighbours(path)) or " Check the name and the folder."
        raise InputError(f"there is no file {path}.{remedy}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "not a valid file name"
        raise InputError(f"cannot read {str(path)[:300]!r}: {reason}. Check the name and access.") from None
    text = _decode(data)
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Unpack it, or save it as plain text.")
    return with_plain_line_ends(text)


def is_file(path: Path) -> bool:
    """False also for text that cannot be a file name at all."""
    return os.path.isfile(path)


def with_plain_line_ends(text: str) -> str:
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS
    for ending in ("\r\r\n", "\r\n", "\r", "\u2028", "\u2029"):
        text = text.replace(ending, "\n")
    if text.lstrip().startswith("```"):  # pasted with its Markdown fence; the lines keep their numbers
        text = re.sub(r"(?m)^```\w* *$", "", text)
    return text


def without_typography(text: str) -> str:
    """Undo what word processors and PDF viewers do to minus signs, spaces and quotes."""
    return text if text.isascii() else text.translate(_TO_ASCII)


def to_float(word: str) -> float | None:
    """A finite number, with an exponent in C's, Fortran's (1D-3) or Mathematica's (1*^-3) spelling."""
    word = word.lower().replace("d", "e").replace("*^", "e")
    if word.strip(_NUMBER_CHARACTERS):  # Python would also take nan, 1_000 and the digits of other scripts
        return None
    try:
        value = float(word)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def to_integer(word: str) -> int | None:
    """A whole number of up to 18 digits, perhaps with zeros after a point."""
    whole, _, fraction = word.partition(".")
    digits = whole[whole[:1] in ("+", "-") :]
    is_whole = digits.isascii() and digits.isdigit() and len(digits) <= 18 and not fraction.strip("0")
    return int(whole) if is_whole else None


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    # Without a mark, UTF-16 shows by a zero byte beside each ASCII character.
    for zeros, encoding in ((data[1:400:2], "utf-16-le"), (data[0:400:2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Code pages differ only outside ASCII, so a wrong guess can garble a title but not change a digit.
        return data.decode("cp1252", errors="replace")


def _neighbours(path: Path) -> list[str]:
    """A few names from the same folder; comparing with all of a huge folder would slow a batch."""
    try:
        with os.scandir(path.parent) as entries:
            return [entry.name for _, entry in zip(range(200), entries, strict=False)]
    except OSError:
        return []
