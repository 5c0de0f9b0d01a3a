"""Files that are no text, told by their first bytes, and what to do about each."""

import re

from qea.files import guess_encoding
from qea.tables.cells import NotARecording

NETCDF_TO_PARQUET = "open_dataset(FILE)[NAMES].to_dataframe().to_parquet(NEW), where NAMES lists variables of one rate"
_XARRAY = f"convert it with xarray: {NETCDF_TO_PARQUET}"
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


def refuse_workbook(name: str, members: list[str]) -> None:
    """A workbook is a zip archive of these members."""
    if any(member.startswith("xl/") for member in members) or {"mimetype", "content.xml"} <= set(members):
        raise NotARecording(f"{name}: an xlsx or ods workbook; {_SAVE_AS}")


def refuse_unread(name: str, head: bytes, encoding: str | None) -> None:
    """Name what a file is, if it is not text."""
    for pattern, advice in _UNREAD.items():
        if re.match(pattern, head):
            raise NotARecording(f"{name}: {advice}")
    text = head.decode(encoding or guess_encoding(head), errors="replace")
    if 20 * len(re.findall("[\x01\x04-\x08\x0e-\x19\x1c-\x1f]", text)) > len(text) or text.count("\0", 0, 16) > 1:
        slt = re.search(r"(?i)\.slt(\.\w+)?$", name)
        raise NotARecording(f"{name}: {_SLT if slt else 'binary data of no known format; export it as CSV'}")
