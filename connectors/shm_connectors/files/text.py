"""Bytes to blocks of whole lines, whatever the encoding and the line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

from shm_connectors.errors import InputError
from shm_connectors.files.encodings import AS_WESTERN, find_encoding
from shm_connectors.files.source import Source
from shm_connectors.files.table import Notes, ReadOptions

# The first block decides the layout, so it is small enough to look at cell by cell.
FIRST_BLOCK_CHARS = 1 << 17
BLOCK_CHARS = 1 << 21
_MAX_LINE_CHARS = 1 << 20


@dataclass(frozen=True)
class Block:
    """Lines that all end in a line feed, and after them, at the end of a file, one that may not."""

    first_line: int
    text: str
    is_last: bool = False
    unfinished: str = ""

    def lines(self) -> list[str]:
        return self.text.split("\n")[:-1]


def read_blocks(source: Source, options: ReadOptions, notes: Notes) -> Iterator[Block]:
    encoding = options.encoding or find_encoding(source.head, notes)
    try:
        name = codecs.lookup(encoding).name
        if name in ("idna", "punycode", "utf-7") or name.endswith("escape"):
            raise LookupError(name)
        errors = AS_WESTERN if name == "utf-8" else "replace"
        reader = io.TextIOWrapper(source.stream, encoding, errors)
    except (LookupError, ValueError) as error:
        raise InputError(f"unknown encoding {encoding!r}", "--encoding") from error
    try:
        yield from _blocks(reader)
    except UnicodeError as error:
        raise InputError(f"is not {encoding} text: {error}") from error
    finally:
        if not source.stream.closed:
            reader.detach()


def _blocks(reader: io.TextIOWrapper) -> Iterator[Block]:
    line = 1
    text = _read_lines(reader, FIRST_BLOCK_CHARS)
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:4096])) > 8:
        raise InputError(
            "is not a format that can be read: text, Excel, Parquet, TDMS, catman BIN, TOB1, "
            "TOB3, RPC III, UFF, MATLAB, HDF5 or Dewesoft. Export it as text first"
        )
    while following := _read_lines(reader, BLOCK_CHARS):
        if len(following) < FIRST_BLOCK_CHARS // 2:
            # The end of the file stays with enough rows to judge its last line by.
            text += following
            continue
        yield Block(line, text)
        line += text.count("\n")
        text = following
    whole, end, unfinished = text.rstrip("\0\x1a\ufffd").rpartition("\n")
    yield Block(line, whole + end, True, unfinished if unfinished.strip() else "")


def _read_lines(reader: io.TextIOWrapper, size: int) -> str:
    text = reader.read(size)
    rest = reader.readline(_MAX_LINE_CHARS)
    if len(rest) == _MAX_LINE_CHARS and rest.strip("\0"):
        raise InputError("has a line of more than a million characters, so it is not a table")
    text += rest
    # A quoted cell may hold a line break, and must not be cut in two.
    if text.count('"') % 2:
        for _ in range(20):
            text += (rest := reader.readline(_MAX_LINE_CHARS))
            if rest.count('"') % 2:
                break
    # Files joined end to end keep their byte-order marks.
    return text.replace("\ufeff", "")
