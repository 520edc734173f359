"""Find the one table in a zip file."""

import re
import zipfile
from typing import IO

from model_store.errors import InputError
from training.reading.tables.limits import require_expansion, require_size

_NO_TABLE = re.compile(
    r"(readme|licen[cs]e|codebook|thumbs\.db|desktop\.ini).*|\..*|.*\.(md|pdf|docx?|rtf|html?|png|jpe?g)",
    re.IGNORECASE,
)
_OTHER_WORKBOOKS = ("xl/workbook.bin", "mimetype")  # xlsb and OpenDocument are zip files too
_ENCRYPTED = 0x1  # among a member's flag bits
_NAMES_SHOWN = 10


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def open_only_table(archive: zipfile.ZipFile, *, any_size: bool = False) -> IO[bytes]:
    """Folders, hidden files and documents beside the table are passed over."""
    if set(_OTHER_WORKBOOKS) & set(archive.namelist()):
        raise InputError("The file is an archive, but no xlsx workbook. Unpack it, or save it as xlsx.")
    # Some Windows programs part the folders with backslashes. A folder's own entry has no last part.
    own_names = {member: re.split(r"[/\\]", member.filename)[-1] for member in archive.infolist()}
    tables = [member for member, name in own_names.items() if name and not _NO_TABLE.fullmatch(name)]
    if not tables:
        raise InputError("The zip file holds no table. Check that it is the right file.")
    if len(tables) > 1:
        names = ", ".join(member.filename for member in tables[:_NAMES_SHOWN])
        raise InputError(
            f"The zip file holds {len(tables)} files that may be the table, such as {names}. "
            "Unpack it, and name one."
        )
    (table,) = tables
    if table.flag_bits & _ENCRYPTED:
        raise InputError("The zip file needs a password. Unpack it.")
    # With the other methods, the library unpacks without bound before any limit can be checked.
    if table.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("The zip file is packed in a way that is not read. Unpack it.")
    (require_expansion if any_size else require_size)(table.file_size, table.compress_size)
    return archive.open(table)
