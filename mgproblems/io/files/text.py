"""Files as bytes, and bytes as text, whatever program saved them."""

import re
import stat
import unicodedata
import warnings
from pathlib import Path

from mgproblems.model.errors import InputError, InputWarning, suggest


def notify(message: str) -> None:
    """Tell the user what came of something that they asked for, such as how many values ``fill`` made."""
    warnings.warn(message, InputWarning, stacklevel=2)


def fold(name: str) -> str:
    """Return a name without what people vary: letter case, accents, spaces, underscores and inner hyphens."""
    plain = unicodedata.normalize("NFKD", name).casefold()
    return re.sub(r"^#|[\s_\u0300-\u036f\u200b-\u200f\ufeff]|(?<=\w)-(?=\w)", "", plain)


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """Return the content of an ordinary file that is not too large."""
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode) and status.st_size <= most_bytes:
            return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; {_nearest_file(path)}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}; check its name.") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is a folder or a device; name a file.")
    raise InputError(f"{path} has {status.st_size / 1e6:,.0f} MB, past the limit of {most_bytes / 1e6:,.0f}; split it.")


def _nearest_file(path: Path) -> str:
    if not str(path).isprintable():
        return "write / instead of \\ in its path."
    try:
        remedy = suggest(path.name, sorted(entry.name for entry in path.parent.iterdir()))
    except OSError:
        return "check its folder."
    return remedy if remedy.endswith("?") else "check its name."


def read_text(content: bytes, path: Path, encoding: str | None = None) -> str:
    """Return a file's text, with plain line ends. Without ``encoding``, it is Unicode or Western."""
    if encoding or content.isascii():
        text = content.decode(encoding or "ascii", errors="replace")
    else:
        from bs4.dammit import UnicodeDammit

        # Statistical detectors garble a short header over numbers, even in valid UTF-8. Latin-1 takes any bytes.
        text = str(UnicodeDammit(content, user_encodings=["utf-8", "cp1252", "latin-1"]).unicode_markup)
    if "\0" in text and re.search(r"[\x01-\x08\x0e-\x19]", text):
        raise InputError(f"{path} is not a text file; save it as UTF-8 text, or set encoding.")
    if "\r" in (text := text.replace("\0", "")):
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")  # Old loggers end a file with Ctrl-Z, and pad it with zeros.
