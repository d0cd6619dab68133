"""The files of SAS, Stata and SPSS, through ReadStat. It makes NaN of the missing codes that they declare."""

import codecs
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from agp.data.codes import Codes
from agp.data.files.sizes import check_expanded
from agp.data.files.stored import StoredTable
from agp.data.files.text import WESTERN, unknown_encoding, warn_of_western
from agp.data.remarks import warn


class Format(NamedTuple):
    name: str
    opening: bytes  # a pattern for its first bytes
    reader: str  # in pyreadstat
    is_whole: Callable[[bytes], bool] = bool  # where ReadStat would return the first part of a file unawares


# A transport file is made of records of this many bytes, and each data set in it opens with such a one.
_RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD")
_TRANSPORT = Format(
    "SAS transport", rb"HEADER RECORD\*{7}LIB(RARY|V8)", "read_xport", lambda data: len(data) % _RECORD == 0
)
_SAS = Format("SAS", rb"\x00{12}\xc2\xea\x81\x60", "read_sas7bdat")
FORMATS = [
    _TRANSPORT,
    _SAS,
    Format("Stata", rb"<stata_dta>", "read_dta", lambda data: b"</stata_dta>" in data[-_RECORD:]),
    Format("Stata", rb"[\x68-\x73][\x01\x02]\x01", "read_dta"),  # before Stata 13: the release and byte order
    Format("SPSS", rb"\$FL[23]@\(#\)", "read_sav"),
    Format("SPSS portable", rb".{40}ASCII SPSS PORT FILE", "read_por"),
]


def _parse(data: bytes, path: Path, kind: Format, encoding: str | None) -> tuple[Any, Any]:
    import pyreadstat

    read = getattr(pyreadstat, kind.reader)
    options = {"encoding": encoding} if encoding and kind.reader != "read_por" else {}
    try:
        about = read(io.BytesIO(data), metadataonly=True, **options)[1]
        check_expanded(8 * (about.number_rows or 0) * about.number_columns, path)
        return read(io.BytesIO(data), **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
        if not isinstance(error, UnicodeError) and not re.search("encoding|character set", str(error)):
            raise ValueError(
                f"{path} is a {kind.name} file, but is cut short or damaged ({error})."
            ) from None
        if encoding:
            raise ValueError(f"{path} has text that is not {encoding}. Give its --encoding.") from None
    found = _parse(data, path, kind, WESTERN)
    warn_of_western(path)
    return found


def _catalogued_labels(path: Path, formats: dict[str, str]) -> dict[str, Any]:
    """SAS keeps value labels in a catalogue, a file of their own, under the names of the columns' formats."""
    import pyreadstat

    beside = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]
    if not formats or not (catalogue := next(filter(Path.is_file, beside), None)):
        return {}
    try:
        labels = pyreadstat.read_sas7bcat(catalogue)[1].value_labels
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        warn(
            f"{catalogue} could not be read ({error}), so {path} has no value labels.",
            shared="The catalogue of value labels could not be read.",
        )
        return {}
    names = {column: name.rstrip("0123456789.") for column, name in formats.items()}  # less any width
    found = {column: labels[name] for column, name in names.items() if name in labels}
    if found:
        warn(
            f"{path}: its value labels were taken from {catalogue}.",
            shared=f"The value labels were taken from {catalogue.name}.",
        )
    return found


def read_statistical(
    data: bytes, path: Path, kind: Format, codes: Codes, encoding: str | None
) -> StoredTable:
    if not kind.is_whole(data):
        raise ValueError(f"{path} is a {kind.name} file, but is cut short or damaged.")
    if kind is _TRANSPORT and (count := len(_MEMBER.findall(data))) > 1:
        raise ValueError(
            f"{path} holds {count} data sets. Export the one that you need to a file of its own."
        )
    try:
        encoding = encoding and codecs.lookup(encoding).name.replace("_", "-")  # as iconv spells it
    except LookupError:
        raise unknown_encoding(encoding) from None
    frame, about = _parse(data, path, kind, encoding)
    is_sas = kind in (_SAS, _TRANSPORT)
    labels = _catalogued_labels(path, about.variable_to_label) if is_sas else about.variable_value_labels
    return StoredTable(path, frame, codes, labels)
