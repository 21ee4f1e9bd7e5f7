"""Which reader a file needs, by its first bytes."""

import codecs
import io
import re
from collections.abc import Iterator

from shm_connectors.errors import InputError
from shm_connectors.files import catman, labelled, lvm, mts, odisi
from shm_connectors.files.delimited import read_delimited
from shm_connectors.files.native import read_native
from shm_connectors.files.source import ZIP, Source
from shm_connectors.files.table import Notes, ReadOptions, Table
from shm_connectors.files.text import read_blocks

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_UFF = r"\s*? {4}-1 *\r?\n +(15|18|55|58|82|151|164|\d{4})(b| *\r?\n)"
_AS_TEXT = "which cannot be read; export it as CSV or another text"
_REFUSED = {
    rb"TDSh": "the index of a TDMS file; give the .tdms file itself",
    rb'"TOB2"': "a Campbell TOB2 file, which cannot be read; convert it to TOA5 first",
    rb"(MDF {5}|UnFinMF )\d": f"an ASAM MDF file (MDF3 or MDF4), {_AS_TEXT}",
    rb"\|(CF,\d|imc3,)": f"an imc FAMOS file, {_AS_TEXT}",
    rb"(?s).{5}UniversalDataBinFile": f"a Gantner UDBF file, {_AS_TEXT}",
    rb"CDF[\x01\x02\x05]": "a classic netCDF file, which cannot be read; save it as netCDF-4",
    rb"SQLite format 3\0": f"an SQLite database, {_AS_TEXT}",
    rb"(?s)RIFF.{4}WAVE": f"a WAV file, {_AS_TEXT}",
    rb"%PDF-": "a PDF document, not a table",
    rb"7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd": (
        "a 7z, RAR, xz, bzip2 or Zstandard archive; unpack it, or use gzip or zip"
    ),
}


def read_tables(source: Source, options: ReadOptions, notes: Notes) -> Iterator[Table]:
    for signature, what in _REFUSED.items():
        if re.match(signature, source.head):
            raise InputError(f"is {what}")
    return _binary(source, options, notes) or _text(source, options, notes)


def _binary(source: Source, options: ReadOptions, notes: Notes) -> Iterator[Table] | None:
    # The libraries behind the binary formats are slow to import.
    head = source.head
    if head.startswith(b"TDSm"):
        from shm_connectors.files.tdms import read_tdms

        return read_tdms(source.seekable(), options, notes)
    if head.startswith((b'"TOB1"', b'"TOB3"')):
        from shm_connectors.files.campbell_binary import read_campbell_binary

        return read_campbell_binary(source.seekable(), options, notes)
    if head.startswith(b"PAR1") and not head[4:5].isalnum():
        from shm_connectors.files.parquet import read_parquet

        return read_parquet(source.seekable(), options, notes)
    if head.startswith((ZIP, _OLD_EXCEL)):
        from shm_connectors.files.workbook import read_workbook

        return read_workbook(source.seekable(), options, notes)
    # catman begins with its version, a little over 5000.
    if re.match(rb"[\x88-\x9f]\x13", head):
        from shm_connectors.files.catman_binary import read_catman_binary

        return read_catman_binary(source.seekable(), options, notes)
    if re.match(rb"FORMAT[\0 ]{26}", head):
        from shm_connectors.files.rpc3 import read_rpc3

        return read_rpc3(source.seekable(), options, notes)
    if re.match(_UFF, head.removeprefix(codecs.BOM_UTF8).decode("latin-1")):
        from shm_connectors.files.uff import read_uff

        return read_uff(source.seekable(), options, notes)
    return _by_native_library(source, options, notes)


def _by_native_library(
    source: Source, options: ReadOptions, notes: Notes
) -> Iterator[Table] | None:
    head = source.head
    is_matlab = head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")
    is_hdf5 = any(head.startswith(_HDF5, at) for at in (0, 512, 1024, 2048))
    if not (is_matlab or is_hdf5 or head.startswith(b"MULTI_STREAM_FILE")):
        return None
    if options.max_bytes is not None:
        # These libraries unpack without limit.
        raise InputError("MATLAB, HDF5 and Dewesoft files cannot be uploaded; use shm import")
    kind = "dewesoft"
    if is_hdf5 or is_matlab:
        kind = "hdf5" if not is_matlab else "matlab 7.3" if is_hdf5 else "matlab"
    return read_native(kind, source.on_disk(), options, notes)


def _text(source: Source, options: ReadOptions, notes: Notes) -> Iterator[Table]:
    blocks = read_blocks(source, options, notes)
    first = next(blocks)
    if re.match(r'\s*(\[\s*)?\{\s*"|\s*<[?!a-zA-Z][^>]*>\s*<', first.text or first.unfinished):
        raise InputError("is JSON, XML or HTML, not a table; export it as CSV")
    if re.match(_UFF, first.text):
        # An editor has saved it in another encoding, or with other line ends.
        from shm_connectors.files.uff import read_uff

        text = "".join(block.text + block.unfinished for block in (first, *blocks))
        return read_uff(io.BytesIO(text.encode()), options, notes)
    for is_its_own, read in (
        (catman.SIGNATURE.match, catman.read_catman),
        (lvm.SIGNATURE.match, lvm.read_lvm),
        (mts.SIGNATURE.match, mts.read_mts),
        (odisi.is_odisi, odisi.read_odisi),
        (labelled.is_labelled, labelled.read_labelled),
    ):
        if is_its_own(first.text):
            return read(first, blocks, options, notes)
    return read_delimited(first, blocks, options, notes)
