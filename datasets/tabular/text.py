"""Text files, in whatever encoding they were saved, and the TOML and JSON in them."""

import codecs
import json
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..limits import MOST_BYTES, MOST_JSON_BYTES, MOST_NESTING, MOST_TOML_BYTES, check_limit
from ..notes import note

CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "cp950"]
_LATIN_PAGES = ("cp1250", "cp1252", "cp1254", "cp1257")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# In Western text, accented letters do not come three in a row, and no symbol stands within a word.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d\xa3\xa5\xb3\xb9\xbc-\xbf][A-Za-z\xc0-\xff]|[a-z][\x9f\xb9]"
)
_SAMPLE_BYTES = 1 << 20


def read_bytes(path: Path, most_bytes: int = MOST_BYTES) -> bytes:
    """Read a file or a pipe. Raises `InputError` if it cannot be read or is too large."""
    try:
        check_limit(path.name, path.stat().st_size, most_bytes, "bytes")
        with path.open("rb") as file:
            data = file.read() if path.is_file() else file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    check_limit(path.name, len(data), most_bytes, "bytes or more")
    return data


def read_text(path: Path, encoding: str | None = None, most_bytes: int = MOST_BYTES) -> str:
    """The file's text, with plain line ends. `encoding` is for a file that is neither UTF-8 nor UTF-16."""
    data = read_bytes(path, most_bytes)
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None) or _bare_utf16(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        page = None if marked else encoding or _code_page(data[max(0, error.start - 40) :][:_SAMPLE_BYTES])
        try:
            text = data.decode(page or marked or "utf-8")
        except UnicodeDecodeError:
            raise InputError(
                f"{path.name} line {line}: the encoding of this text cannot be told. Save the file as UTF-8, "
                'or name its code page in the settings, as in encoding = "cp1251".'
            ) from None
        if page != encoding and not (page == "cp1252" and _same_in_latin_pages(data)):
            note(f"{path.name} is not UTF-8, and was read in the code page {page}. If names look wrong, set encoding.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _same_in_latin_pages(data: bytes) -> bool:
    """Whether the text has only letters such as é and ü, on which the Latin code pages agree."""
    used = bytes(set(data.translate(None, bytes(range(128)))))
    return len({used.decode(page, "replace") for page in _LATIN_PAGES}) == 1


def _bare_utf16(data: bytes) -> str | None:
    """Recognise UTF-16 that has no byte-order mark, by the zero in every other byte."""
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) <= len(data[:200]) // 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _code_page(sample: bytes) -> str | None:
    """The Windows code page that the text is in, if only one fits well."""
    from charset_normalizer import from_bytes  # seldom needed

    valid_utf8 = len(re.findall(r"[^\x00-\x7f]", sample.decode(errors="ignore")))
    if valid_utf8 > sample.decode(errors="replace").count("\ufffd"):
        return None  # mostly UTF-8, so no one encoding is right
    if not _NOT_WESTERN.search(sample):
        return "cp1252"
    words = b" ".join(dict.fromkeys(re.findall(rb"[\w\x80-\xff]*[\x80-\xff][^\s,;\"]*", sample[:20_000])))
    fits = list(from_bytes(words, cp_isolation=CODE_PAGES))
    fits.sort(key=lambda fit: -fit.coherence)  # a few names fit many code pages, but they read as a language in one
    clearly_best = len(fits) == 1 or (len(fits) > 1 and fits[0].coherence > fits[1].coherence + 0.15)
    return fits[0].encoding if clearly_best else None


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file. Raises `InputError` if it is not valid, too large or nested too deeply."""
    text = read_text(path, most_bytes=MOST_TOML_BYTES).replace("\xa0", " ")
    keys = re.findall(r"^[^=#\n]*", text, re.MULTILINE)
    dots = max((key.count(".") for key in keys if "," not in key), default=0)
    check_limit(path.name, dots, MOST_NESTING, "levels of nesting")
    return _parsed(path, "TOML", tomllib.loads, text)


def read_json(path: Path) -> Any:
    """Read a JSON file. Raises `InputError` if it is not valid, too large or nested too deeply."""
    return _parsed(path, "JSON", json.loads, read_text(path, most_bytes=MOST_JSON_BYTES))


def _parsed(path: Path, language: str, parse: Callable[[str], Any], text: str) -> Any:
    try:
        content = parse(text)
        level = [content] if isinstance(content, dict | list) else []
        for _ in range(MOST_NESTING + 1):
            items = (item for outer in level for item in (outer.values() if isinstance(outer, dict) else outer))
            level = [item for item in items if isinstance(item, dict | list)]
            if not level:
                return content
    except RecursionError:
        pass
    except ValueError as error:
        raise InputError(f"{path.name} is not valid {language}: {error}.") from None
    raise InputError(f"{path.name} has more than {MOST_NESTING} levels of nesting, which is the limit.")
