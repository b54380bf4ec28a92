"""Tables of numbers as spreadsheets and programs export them, and arrays that travel with a sweep."""

import base64
import csv
import hashlib
import io
import os
import re
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from memwalk.parsing.refusal import Refusal, brief
from memwalk.parsing.text import decode, read_bytes

Numbers = NDArray[np.number | np.bool_]

MOST_FILE_BYTES = 64 << 20
# A spreadsheet's errors, such as #REF! and #N/A, are values that are wrong, and no comments.
_COMMENT = re.compile(r"^\s*(%|//).*|(^|\s)\s*#(?![A-Z][A-Z/0]*[!?]|N/A).*")
# The first of these that the last few rows have is the separator. Without any, it is white space.
_SEPARATORS, _ROWS_LOOKED_AT = "\t;,|", 3
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf|infinity|nan)", re.IGNORECASE)


@dataclass(frozen=True)
class Packed:
    """An array as text, so that a sweep holds all that it was made from, wherever it is sent or stored."""

    file: str  # without folders; empty for an array from Python
    content: str = field(repr=False)  # the array in NumPy's format, deflated, in base 64

    @classmethod
    def of(cls, file: str, values: Numbers) -> Self:
        np.save(packed := io.BytesIO(), np.ascontiguousarray(values, values.dtype.newbyteorder("<")))
        return cls(file, base64.b64encode(zlib.compress(packed.getvalue())).decode())

    @classmethod
    def from_dump(cls, value: object) -> Self | None:
        if isinstance(value, cls):
            return value
        if isinstance(value, Mapping) and value.keys() == {"file", "content"}:
            return cls(str(value["file"]), str(value["content"]))
        return None

    @property
    def values(self) -> Numbers:
        return _unpacked(self.content)[0]

    @property
    def digest(self) -> str:
        """That of the array itself, which does not depend on the file's name or on the version of zlib."""
        return _unpacked(self.content)[1]


@lru_cache(maxsize=32)
def _unpacked(content: str) -> tuple[Numbers, str]:
    values = np.load(io.BytesIO(zlib.decompress(base64.b64decode(content))))
    values.flags.writeable = False
    return values, hashlib.sha256(
        f"{values.dtype.str} {values.shape}".encode() + values.tobytes()
    ).hexdigest()[:20]


class Row(NamedTuple):
    line: int
    fields: list[str]


class Table(NamedTuple):
    header: list[str]  # empty if there is none
    rows: list[Row]
    empty_lines: list[int]  # between the header and the last row


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def _rows(text: str) -> Iterator[Row]:
    """The rows that have content, without empty fields at their ends."""
    lines = [_COMMENT.sub("", line) for line in text.replace("−", "-").replace("\xa0", " ").split("\n")]
    last = [line.strip() for line in lines if line.strip(f' "{_SEPARATORS}')][-_ROWS_LOOKED_AT:]
    last = [
        line for line in last if re.search(r"\d", line)
    ] or last  # a title may have commas that are no separators
    outside_quotes = re.sub(r'"[^"]*"|\{.*\}', "", "\n".join(last))
    separator = next((mark for mark in _SEPARATORS if mark in outside_quotes), None)
    for number, line in enumerate(lines, 1):
        if separator and '"' not in line:
            fields = line.split(separator)
        elif separator:
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            fields = re.findall(r'\{.*\}|"[^"]*"|\S+', line)
        fields = [text.strip().strip("\"'").strip() for text in fields]
        while fields and not fields[-1]:
            fields.pop()
        if fields and not line.lower().lstrip('"').startswith("sep="):  # which Excel reads and writes
            yield Row(number, fields)


def read_table(path: Path) -> Table:
    """The rows of a text file in any usual encoding, without its comments, its title and its header."""
    text, _ = decode(read_bytes(path, MOST_FILE_BYTES), path)
    rows, header = list(_rows(text)), list[str]()
    if (
        len(rows) > 2
        and len(rows[0].fields) != len(rows[-1].fields)
        and _is_text(rows[0])
        and _is_text(rows[1])
    ):
        del rows[0]  # a title
    first = rows[0].line if rows else 0
    if rows and _is_text(rows[0]) and not (len(rows) > 1 and _is_text(rows[1])):
        header = rows.pop(0).fields
    if not rows:
        raise Refusal(f"{path} has no rows of numbers")
    lines = list(enumerate(text.split("\n"), 1))[first : rows[-1].line]
    return Table(header, rows, [number for number, line in lines if not line.strip(f' "{_SEPARATORS}')])


def _is_text(row: Row) -> bool:
    return not any(map(is_number, row.fields))


def _numbers_in(path: Path) -> Numbers:
    """One column or one row is a list. The numbers are whole if all are written so."""
    header, rows, empty_lines = read_table(path)
    if empty_lines and len(rows[0].fields) == 1:  # skipping it would move every later value to another index
        raise Refusal(f"{path}:{empty_lines[0]}: this value is missing; give it, or remove the empty line")
    for line, fields in rows:
        if len(fields) != len(rows[0].fields):
            raise Refusal(
                f"{path}:{line}: this row has {len(fields)} values, and the first has {len(rows[0].fields)}"
            )
        for text in fields:
            if not is_number(text):
                raise Refusal(f"{path}:{line}: {brief(text)} is not a number")
            if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
                raise Refusal(
                    f"{path}:{line}: the comma in {text} is ambiguous; write a decimal point, or no comma"
                )
    texts = np.array([row.fields for row in rows])
    if header and not header[0]:  # the numbers of the rows, as pandas writes them
        texts = texts[:, 1:]
    if _may_have_decimal_commas(path, header, texts):
        raise Refusal(
            f"{path}:{rows[0].line}: {','.join(texts[0])} may be two numbers or one with a decimal comma; "
            "write a decimal point, or separate the columns with spaces"
        )
    is_whole = all(re.fullmatch(r"[-+]?\d{1,18}", text) for text in texts.flat)
    return np.atleast_1d(
        np.char.replace(texts, ",", ".").astype(np.int64 if is_whole else np.float64).squeeze()
    )


def _may_have_decimal_commas(path: Path, header: list[str], texts: NDArray[np.str_]) -> bool:
    """Whether a table of two columns looks just like one column of probabilities such as 0,25."""
    if (
        texts.shape[1] != 2
        or len(header) > 1
        or not all(re.fullmatch(r"-?[01],\d+", ",".join(row)) for row in texts)
    ):
        return False
    return ",".join(texts[0]) in decode(read_bytes(path, MOST_FILE_BYTES), path)[0]


def read_array(value: object, most: int) -> Packed:
    """From a .npy file, a text file of numbers, an array or a dump. It may have at most so many numbers."""
    if packed := Packed.from_dump(value):
        return packed
    name = ""
    if isinstance(value, str | os.PathLike):
        path = Path(value).expanduser()
        name, value = path.name, load_npy(path) if path.suffix.lower() == ".npy" else _numbers_in(path)
    values = as_numbers(value)
    if not 0 < values.size <= most:
        raise Refusal(f"has {values.size:,} numbers (allowed: 1 to {most:,})")
    return Packed.of(name, values)


def load_npy(path: Path) -> ArrayLike:
    content = read_bytes(path, MOST_FILE_BYTES)
    try:
        values: Numbers = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise Refusal(f"{path} is not an array of numbers from numpy.save: {error}") from None
    return values


def as_numbers(value: object) -> Numbers:
    """In the widest type of their kind. The numbers in a config are text until a key reads them."""
    try:
        values = np.atleast_1d(np.asarray(value))
        if values.dtype.kind == "U":
            is_whole = all(re.fullmatch(r"[-+]?\d{1,18}", text) for text in values.flat)
            values = values.astype(np.int64 if is_whole else np.float64)
    except (ValueError, TypeError):
        values = np.array([None])
    if values.dtype.kind not in "biuf":
        raise Refusal(f"{brief(value)} is neither the name of a file nor an array of real numbers")
    if values.dtype.kind == "u" and values.size and values.max() >= 2**63:
        raise Refusal("has whole numbers past 2^63")
    return values.astype({"b": np.bool_, "f": np.float64}.get(values.dtype.kind, np.int64))
