"""The encoding of a text file, from its first bytes."""

import codecs
import re

from shm_connectors.files.headers import meanings_of
from shm_connectors.files.table import Notes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1252", "cp1251", "gbk", "cp932", "cp949", "big5"]
_OTHER_LATIN = ["cp1250", "cp850"]
# Between two letters, these signs of Windows-1252 are letters of some other code page.
_SIGN_IN_WORD = re.compile(r"[^\W\d_][¡-¬¯±³¶¸¹»-¿„”†‡‚\ufffd]+[^\W\d_¹³¼-¾]")
AS_WESTERN = "shm-western"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Read bytes that are not UTF-8 as Windows-1252, which includes the letters of Latin-1."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(AS_WESTERN, _as_western)


def decoded(content: bytes) -> str:
    """A small file's text, as an editor on any system may have saved it."""
    encoding = find_encoding(content, Notes())
    text = content.decode(encoding, AS_WESTERN if encoding == "utf-8" else "replace")
    return text.removeprefix("\ufeff")


def find_encoding(head: bytes, notes: Notes) -> str:
    """UTF-8 also stands for Windows-1252, when it is decoded with AS_WESTERN."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    foreign = re.findall("[^\0-\x7f]", head.decode("utf-8", "surrogateescape")[:-3])
    # A stray byte or two do not make UTF-8 into something else.
    if 2 * sum("\udc80" <= letter <= "\udcff" for letter in foreign) <= min(len(foreign), 4):
        return "utf-8"
    if not (found := _code_page(head)):
        return "utf-8"
    notes.add(f"the text is not UTF-8 and was read as {found}; --encoding names another")
    return found


def _code_page(head: bytes) -> str | None:
    """None for Western text, which needs no warning."""
    words = [word for word in re.findall(rb"[\x40-\xff]+", head) if not word.isascii()][:500]

    def known(encoding: str) -> int:
        return sum(bool(meanings_of(word.decode(encoding, "replace")[:200])) for word in words)

    # A heading is too short for statistics, but its words are few: load, time, strain.
    if (best := max((*_OTHER_SCRIPTS, *_OTHER_LATIN), key=known)) != "cp1252":
        return best
    text = b" ".join(words)
    # Western text has a lone accent here and there; other scripts have whole words of high bytes.
    if re.search(rb"[\x80-\xff]{4}", text):
        return _other_script(b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", text)))
    if not _SIGN_IN_WORD.search(text.decode("cp1252", "replace")):
        return None
    return min(
        _OTHER_LATIN, key=lambda page: len(_SIGN_IN_WORD.findall(text.decode(page, "replace")))
    )


def _other_script(words: bytes) -> str:
    # Small Cyrillic letters have a range to themselves.
    if len(re.findall(rb"[\xe0-\xff]", words)) > 0.6 * len(re.findall(rb"[\xc0-\xff]", words)) > 2:
        return "cp1251"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
