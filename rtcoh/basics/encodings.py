"""Tell the encoding in which a text file was saved."""

import codecs
import re

GUESSED_ENCODINGS = {"cp1252": "Windows-1252", "gbk": "GBK"}
"""The encodings that nothing in a file can prove, with their usual names."""
# Two characters in a row, or one of the commonest. Western text has few accented letters side by side.
_CHINESE = re.compile(rb"[\xa1-\xfe]{4}|(?<![\x80-\xffa-z])[\xb1-\xd7][\xa1-\xfe](?![a-z])")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def encoding_of(head: bytes) -> str:
    """Return the name of a text file's most likely encoding, from its first bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # Without a byte-order mark, UTF-16 shows by the zero in every second byte of Latin text.
    for encoding, high_bytes in (("utf-16-le", head[1:400:2]), ("utf-16-be", head[0:400:2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return encoding
    if _decodes(head, "utf-8"):
        return "utf-8"
    return "gbk" if _CHINESE.search(head) and _decodes(head, "gbk") else "cp1252"


def _decodes(head: bytes, encoding: str) -> bool:
    """Return whether these bytes are valid in an encoding. They may end within a character."""
    try:
        codecs.getincrementaldecoder(encoding)().decode(head)
    except UnicodeDecodeError:
        return False
    return True
