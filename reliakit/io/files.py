"""The one place where files are opened: limits, text decoding, and writes that cannot leave half a file."""

import codecs
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..model.checks import ModelError, shown, unknown, warn

MOST_BYTES = 32 << 20
MOST_COMPONENTS = 100_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "mac_roman", "cp850", "cp932", "gbk", "cp949", "big5"]


def as_path(value: Any) -> Path:
    """`value` as a path."""
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise ModelError(f"expected the path of a file, got {shown(value)}")
    return Path(value).expanduser()


def read_bytes(path: Path) -> bytes:
    """A file's content, which must be neither empty nor over the limit."""
    try:
        if path.exists() and not path.is_file():
            raise ModelError("this is a folder or a device, not a file")
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise ModelError(f"cannot be read ({error.strerror})") from None
    if len(data) > MOST_BYTES:
        raise ModelError(f"the file is larger than the limit of {MOST_BYTES >> 20} MiB")
    if not data.strip():
        raise ModelError("the file is empty")
    return data


def check_count(count: int) -> None:
    """Refuse more components than the limit."""
    if count > MOST_COMPONENTS:
        raise ModelError(f"there are more than {MOST_COMPONENTS:,} components, which is the limit")


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the pattern of zero bytes, gives away."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    return ("utf-16-le" if odd > even else "utf-16-be") if max(even, odd) > len(data[:400]) / 8 else None


def _guessed(data: bytes, path: Path) -> str:
    """Text in a code page: Windows-1252 if that reads as Western words, and otherwise the detector's best."""
    from charset_normalizer import from_bytes

    mixed = data.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", mixed)) >= 2 * mixed.count("\ufffd"):
        line = mixed.count("\n", 0, mixed.index("\ufffd")) + 1
        raise ModelError(f"line {line} is not UTF-8, though most of the file is; retype that line, or pass encoding=")
    text, encoding = data.decode("cp1252", "replace"), "cp1252"
    if re.search(r"\ufffd|[^\x00-\x7f]{3}|[a-z][\xa1-\xb3\xb6\xb8-\xbf\u2020-\u203a][a-z]", text):
        best = from_bytes(data, cp_isolation=[encoding, *_CODE_PAGES]).best()
        if best is None:
            raise ModelError(
                "this is not UTF-8 text, and its code page is unclear; save it as UTF-8, or pass encoding="
            )
        text, encoding = str(best), best.encoding
    word = re.search(r"\w*[^\x00-\x7f]\w*", text)
    warn(
        f"{path.name} is not UTF-8; it is read as {encoding}, giving {shown(word and word[0])}. "
        "If that is wrong, pass encoding="
    )
    return text


def read_text(path: Path, encoding: str | None = None) -> str:
    """A file's text, with Unix line ends."""
    data = read_bytes(path)
    declared = re.match(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)""", data)
    chosen = encoding or _marked(data)
    try:
        try:
            text = data.decode(chosen or "utf-8")
        except UnicodeDecodeError:
            if chosen:
                raise
            chosen = declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None
            text = data.decode(chosen) if chosen else _guessed(data, path)
    except (LookupError, TypeError):
        raise unknown("encoding", chosen, ["utf-8", "utf-16", "cp1252", *_CODE_PAGES]) from None
    except UnicodeError as error:
        raise ModelError(f"the file is not {chosen} text ({error})") from None
    text = re.sub(r"\r+\n?", lambda end: "\n" if "\n" in end[0] else "\n" * len(end[0]), text)
    text = text.strip("\ufeff").rstrip("\x1a\0")  # a second byte-order mark, and the padding of old editors
    if "\0" in text:
        raise ModelError("this is a binary file, not text")
    return text


@contextmanager
def replacing(target: Any) -> Iterator[Path]:
    """A scratch path that takes the place of `target` once the block has finished without error."""
    path = as_path(target).resolve()
    scratch = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")
    if path.is_dir() or not path.parent.is_dir():
        raise ModelError(f"{target}: " + ("this is a folder" if path.is_dir() else "its folder does not exist"))
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, scratch)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
