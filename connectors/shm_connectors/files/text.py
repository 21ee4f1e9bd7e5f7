"""Bytes to blocks of whole lines, whatever the encoding and the line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

from shm_connectors.errors import InputError
from shm_connectors.files.source import Source
from shm_connectors.files.table import Notes, ReadOptions

# The first block decides the layout, so it is small enough to look at cell by cell.
FIRST_BLOCK_CHARS = 1 << 17
BLOCK_CHARS = 1 << 21
_MAX_LINE_CHARS = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1251", "gbk", "cp932", "cp949", "big5"]
_AS_WESTERN = "shm-western"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Read bytes that are not UTF-8 as Windows-1252, which includes the letters of Latin-1."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WESTERN, _as_western)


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
    encoding = options.encoding or _encoding(source.head, notes)
    try:
        name = codecs.lookup(encoding).name
        if name in ("idna", "punycode", "utf-7") or name.endswith("escape"):
            raise LookupError(name)
        errors = _AS_WESTERN if name == "utf-8" else "replace"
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
            "is not a format that can be read: text, Excel, Parquet or TDMS, plain or in a gzip "
            "or zip. Export binary logger files such as catman BIN as text first"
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


def _encoding(head: bytes, notes: Notes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    # Western text has a lone accent here and there; other scripts have whole words of high bytes.
    undecoded = head.decode("utf-8", "surrogateescape")[:-3]
    if not (re.search("[\udc80-\udcff]", undecoded) and re.search(rb"[\x80-\xff]{4}", head)):
        return "utf-8"
    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", head)[:500])
    encoding = _code_page(words)
    notes.add(f"the text is not UTF-8 and was read as {encoding}; --encoding names another")
    return encoding


def _code_page(words: bytes) -> str:
    # A heading is too short for statistics, but small Cyrillic letters have a range to themselves.
    if len(re.findall(rb"[\xe0-\xff]", words)) > 0.6 * len(re.findall(rb"[\xc0-\xff]", words)) > 2:
        return "cp1251"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
