"""Bytes to text, by what the file marks or the user states. Failing both, cp1252 is tried, with a warning."""

import codecs
import re

from stochopt.errors import FormatError, OptionError
from stochopt.formats.tables.grid import shown
from stochopt.formats.tables.options import ReadOptions

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAVE = "Save the table as CSV or xlsx."
_OTHER_FORMATS = (
    (rb"\xd0\xcf\x11\xe0", "an old Excel file (.xls) or a workbook with a password", f"{_SAVE} Set no password."),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf", "compressed", "Unpack it first."),
    (rb"ARROW1\0", "an Arrow file", "Save the table as Parquet."),
    (rb"%PDF-", "a PDF file", _SAVE),
    (rb"(?i)\s*<(?:\?xml|!doctype|html|table)", "HTML or XML", _SAVE),
    (rb'\s*(?:\[\s*)?\{\s*"', "JSON", f"{_SAVE} In Python, pass the loaded list to so.Scenarios."),
)
_ASCII = bytes(range(128))
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19]")


def decode(data: bytes, source: str, options: ReadOptions) -> tuple[str, str]:
    """The text, and a warning if its encoding is a guess."""
    for start, what, fix in _OTHER_FORMATS:
        if re.match(start, data[:200]):
            raise FormatError(f"{source} is {what}, which cannot be read as a table. {fix}")
    encoding, option = options.encoding, options.name("encoding")
    stated = None if encoding is None else _codec(encoding, option)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked and stated and not stated.startswith(marked):
        raise OptionError(f"{source} is marked as {marked.upper()}, not {encoding}. Leave out {option}.")
    codec = marked or stated or _unmarked(data[:2000])
    try:
        text = data.decode(codec)
    except UnicodeError as error:
        _refuse_binary(data[:2000].decode(codec, "ignore") if codec.startswith("utf") else "", source)
        if codec == "utf-8" and not (marked or stated) and (guessed := _as_windows_text(data, source, options)):
            return guessed
        raise _undecodable(data, source, codec, error, bool(marked), options) from None
    _refuse_binary(text[:2000], source)
    return text, ""


def _as_windows_text(data: bytes, source: str, options: ReadOptions) -> tuple[str, str] | None:
    """cp1252, in which Excel saves CSV in Western Europe and the Americas. None if the bytes are unlike it."""
    try:
        text = data.decode("cp1252")
    except UnicodeError:
        return None
    # Words of other alphabets come out as runs of accented letters, and parts in UTF-8 as pairs such as "Ã¶".
    if re.search(rb"[\xa1-\xff]{4}|[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\xbf]{2}", data):
        return None
    word = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text[max(0, len(data) - len(data.lstrip(_ASCII)) - 20) :])
    return text, (
        f"{source} is not UTF-8, and was read as cp1252, which gives {shown(word[0] if word else '')}. "
        f"If that is wrong, save it as UTF-8, or name its encoding, as in {options.typed('encoding', 'cp1250')}"
    )


def _codec(encoding: str, option: str) -> str:
    try:
        b"    ".decode(encoding, "ignore")  # unlike a lookup, this refuses codecs that are not for text
        return codecs.lookup(encoding).name
    except (LookupError, TypeError, ValueError):
        raise OptionError(
            f'{option} must name a text encoding, such as "utf-8" or "cp1252"; got {encoding!r}.'
        ) from None


def _unmarked(head: bytes) -> str:
    """UTF-16 shows without a mark too: digits and separators leave every other byte zero."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _refuse_binary(head: str, source: str) -> None:
    if len(_CONTROLS.findall(head)) > 2 + len(head) / 10:
        raise FormatError(f"{source} is a binary file, not a table. {_SAVE}")


def _undecodable(
    data: bytes, source: str, codec: str, error: UnicodeError, marked: bool, options: ReadOptions
) -> FormatError:
    if not isinstance(error, UnicodeDecodeError):
        return FormatError(f"{source} is not {codec} text. Give its own {options.name('encoding')}.")
    line = len(re.findall(r"\r\n?|\n", data[: error.start].decode(codec, "replace"))) + 1
    fault = f"{source}, line {line}: the byte 0x{data[error.start]:02X} is not {codec.upper()} text."
    if marked:
        return FormatError(f"{fault} The file is damaged or mixes encodings. Save it again as UTF-8.")
    near = data[max(error.start - 12, 0) : error.start + 12].decode("cp1252", "replace")
    return FormatError(
        f"{fault} Save the file as UTF-8, or name its encoding: for Western European Windows, "
        f"{options.typed('encoding', 'cp1252')}, which reads {shown(near)} there. "
        "Others are cp1250, cp1251, gbk, cp932 and mac-roman."
    )
