"""Telling a file's format by its content, and opening it."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from qea.files import guess_encoding
from qea.recordings import arrays, campbell, licor
from qea.recordings.delimited import open_text
from qea.recordings.names import meaning
from qea.recordings.recording import ReadOptions
from qea.recordings.sheet import Losses, NotARecording, Sheet
from qea.recordings.sources import Source, Stream, archive_members, open_source

_XARRAY = "convert it with xarray: open_dataset(FILE).to_dataframe().to_parquet(NEW)"
_SAVE_AS = "save the sheet as CSV, with the time's seconds and their fractions shown"
_UNPACK = "unpack it, or pack it as zip, gz, bz2 or xz"
_UNREAD = {
    rb"CDF[\x01\x02\x05]": f"a NetCDF file; {_XARRAY}",
    rb"MATLAB \d": "a MATLAB file; save it as CSV with writetable",
    rb"\x89HDF\r\n": f"a NetCDF-4 or HDF5 file; {_XARRAY}",
    rb"\xd0\xcf\x11\xe0": f"an Excel .xls workbook or another Office file; {_SAVE_AS}",
    rb"ARROW1|FEA1": "an Arrow or Feather file; convert it with pandas: read_feather(FILE).to_parquet(NEW)",
    rb"SQLite format 3": "an SQLite database; export the table with sqlite3 -csv -header",
    rb"RD[XA]\d\n|X\n\0\0\0": "an R data file; save it as CSV with write.csv",
    rb"TDSm": "a LabVIEW TDMS file; convert it with nptdms: TdmsFile(FILE).as_dataframe().to_csv(NEW)",
    rb"\x28\xb5\x2f\xfd": f"packed with Zstandard; {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7-Zip archive; {_UNPACK}",
    rb"Rar!": f"a RAR archive; {_UNPACK}",
    rb"(?s).{257}ustar": "a tar archive; unpack it and give the folder",
    rb"version https://git-lfs": "a Git LFS pointer, not the data; run git lfs pull",
    rb"%PDF|\x89PNG|\xff\xd8\xff|GIF8": "a document or a picture, not a recording",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html)": "an XML or HTML page; download the data itself, or export CSV",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "JSON; convert it with pandas: read_json(FILE).to_csv(NEW)",
}
_SLT = "an SLT file of EddySoft or EdiSol, which does not hold its own scaling; export it as text with that program"


def members_of(source: Source, stream: Stream) -> list[Source] | None:
    """The files to read in an archive, or None if `stream` is none."""
    members = archive_members(source, stream)
    if members is None:
        return None
    names = [member.members[-1] for member in members]
    if any(name.startswith("xl/") for name in names) or {"mimetype", "content.xml"} <= set(names):
        raise NotARecording(f"{source}: an xlsx or ods workbook; {_SAVE_AS}")
    arrays_only = names and all(name.endswith(".npy") for name in names)
    if arrays_only and any(meaning(name.removesuffix(".npy")) for name in names) and len(names) > 1:
        raise NotARecording(
            f"{source}: a NumPy .npz archive; convert it with pandas: DataFrame(dict(load(FILE))).to_parquet(NEW)"
        )
    if not members:
        raise NotARecording(f"{source}: an archive with no files in it")
    return list(licor.raw_members(members))


@contextmanager
def open_sheet(source: Source, options: ReadOptions, losses: Losses) -> Iterator[Sheet]:
    with open_source(source) as stream, sheet_of(source, stream, options, losses) as sheet:
        yield sheet


@contextmanager
def sheet_of(source: Source, stream: Stream, options: ReadOptions, losses: Losses) -> Iterator[Sheet]:
    head = stream.peek(1024)
    with ExitStack() as stack:
        if head.startswith(campbell.MARKS):
            yield campbell.open_campbell(stream, losses)
        elif head.startswith(b"\x93NUMPY"):
            yield arrays.open_npy(stream, stack, options, losses)
        elif head.startswith(b"PAR1\x15"):
            yield arrays.open_parquet(stream, stack, options)
        else:
            refuse_unread(str(source), head, options.encoding)
            sheet = open_text(stream, options, losses)
            yield licor.with_metadata(sheet, source) if sheet.format == "LI-COR" else sheet
    losses.add(f"packed data {stream.damage}, the rest is lost", count=bool(stream.damage))


def refuse_unread(name: str, head: bytes, encoding: str | None) -> None:
    """Name what a file is, if it is not text."""
    for pattern, advice in _UNREAD.items():
        if re.match(pattern, head):
            raise NotARecording(f"{name}: {advice}")
    text = head.decode(encoding or guess_encoding(head), errors="replace")
    if 20 * len(re.findall("[\x01\x04-\x08\x0e-\x19\x1c-\x1f]", text)) > len(text) or text.count("\0", 0, 16) > 1:
        slt = re.search(r"(?i)\.slt(\.\w+)?$", name)
        raise NotARecording(f"{name}: {_SLT if slt else 'binary data of no known format; export it as CSV'}")
