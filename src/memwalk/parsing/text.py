"""From the bytes of a file to its text."""

import json
import os
import re

from memwalk.errors import ConfigError
from memwalk.parsing.limits import MAX_BYTES

FilePath = str | os.PathLike[str]

# The micro sign and the no-break space are the same bytes in all the one-byte Windows code pages.
_DEPENDS_ON_CODE_PAGE = re.compile(r"[^\x00-\x7f\xb5\xa0]")
_COMMENT = re.compile(r"(^|\s)#.*")


def read_bytes(path: FilePath, most: int, advice: str = "") -> bytes:
    """The content of a file, of which no more than `most` bytes are ever read."""
    try:
        with open(path, "rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {(error.strerror or str(error)).lower()}") from None
    if len(data) > most:
        raise ConfigError(f"{path}: larger than the limit of {most >> 20} MiB{advice}")
    return data


def decode(data: bytes, path: FilePath) -> tuple[str, bool]:
    """Text in UTF-8, UTF-16, UTF-32 or a Windows code page, with plain line ends; and whether it was a code page."""

    # YAML marks its encoding as JSON does: by a byte-order mark, or by the zeros in its first bytes.
    encoding = json.detect_encoding(data)
    try:
        text, guessed = data.decode(encoding), False
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise ConfigError(f"{path}: not valid {encoding.upper()} text; save it as UTF-8") from None
        text, guessed = data.removeprefix(b"\xef\xbb\xbf").decode("cp1252", "replace"), True
    text = re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a"))
    if "\0" in text:
        raise ConfigError(f"{path}: not a text file; save it as plain text in UTF-8")
    return text, guessed


def read_text(path: FilePath) -> str:
    """The text of a config. Which code page it is in cannot be known, so what depends on that is refused."""
    text, guessed = decode(read_bytes(path, MAX_BYTES, "; use ranges for long axes"), path)
    if guessed:
        for number, line in enumerate(text.split("\n"), 1):
            if _DEPENDS_ON_CODE_PAGE.search(_COMMENT.sub("", line)):
                raise ConfigError(f"{path}:{number}: a character in an unknown code page; save it as UTF-8")
    return text
