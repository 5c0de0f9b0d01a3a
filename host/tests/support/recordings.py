"""Writers of every format that the reader knows, and a way to read files whole."""

import bz2
import gzip
import io
import lzma
import struct
import zipfile
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from qea.recordings import ReadOptions, read_intervals

START = datetime(2024, 6, 21, 12)
LOGGER_EPOCH = datetime(1990, 1, 1)


@dataclass(frozen=True)
class Wind:
    """Samples with three decimals. `slots` are their places on the grid."""

    rate: float
    start: datetime
    slots: np.ndarray
    u: np.ndarray
    v: np.ndarray
    w: np.ndarray
    ts: np.ndarray

    def __len__(self):
        return len(self.slots)

    def __getitem__(self, which):
        return replace(self, **{key: getattr(self, key)[which] for key in ("slots", "u", "v", "w", "ts")})

    @property
    def times(self):
        return [self.start + timedelta(seconds=slot / self.rate) for slot in self.slots.tolist()]

    @property
    def rows(self):
        return list(zip(self.u.tolist(), self.v.tolist(), self.w.tolist(), self.ts.tolist(), strict=True))

    def on_grid(self, key="w"):
        values = np.full(self.slots.max() - self.slots.min() + 1, np.nan)
        values[self.slots - self.slots.min()] = getattr(self, key)
        return values


def wind(count=40, rate=10, start=START, seed=0):
    normal = np.random.default_rng(seed).normal
    u, v, w, ts = (normal(mean, sigma, count).round(3) for mean, sigma in ((2, 1), (-1, 1), (0, 0.5), (20, 0.5)))
    return Wind(rate, start, np.arange(count), u, v, w, ts)


def read(paths, interval_s=1800, **options):
    return list(read_intervals(paths if isinstance(paths, list) else [paths], interval_s, ReadOptions(**options)))


def series(recordings, key="w"):
    return np.concatenate([getattr(it, key) if key in "uvw" else it.scalars[key] for it in recordings])


def assert_same(recordings, expected, keys=("w", "ts"), atol=1e-5):
    assert {it.rate_hz for it in recordings} == {expected.rate}
    for key in keys:
        np.testing.assert_allclose(series(recordings, key), expected.on_grid(key), rtol=0, atol=atol)


def logger_stamp(time):
    return time.isoformat(" ", "microseconds").rstrip("0").rstrip(".")


def toa5_lines(data):
    return [
        f'"{logger_stamp(time)}",{slot},' + ",".join('"NAN"' if x != x else repr(x) for x in row)
        for time, slot, row in zip(data.times, data.slots.tolist(), data.rows, strict=True)
    ]


TOA5_HEADER = [
    '"TOA5","7","CR3000","7","CR3000.Std.32","CPU:tower.CR3","99","fast"',
    '"TIMESTAMP","RECORD","Ux","Uy","Uz","Ts"',
    '"TS","RN","m/s","m/s","m/s","C"',
    '"","","Smp","Smp","Smp","Smp"',
]


def text(lines, end="\r\n"):
    return "".join(line + end for line in lines).encode()


def toa5(data):
    return text(TOA5_HEADER + toa5_lines(data))


def toaci1(data):
    return text(['"TOACI1","7","fast"', '"TMSTAMP","RECNBR","Ux","Uy","Uz","Ts"', *toa5_lines(data)])


def _since_1990(time):
    elapsed = time - LOGGER_EPOCH
    return elapsed.days * 86400 + elapsed.seconds, elapsed.microseconds


def tob1(data):
    header = [
        TOA5_HEADER[0].replace("TOA5", "TOB1"),
        '"SECONDS","NANOSECONDS","RECORD","Ux","Uy","Uz","Ts"',
        '"SECONDS","NANOSECONDS","RN","m/s","m/s","m/s","C"',
        '"","","","Smp","Smp","Smp","Smp"',
        '"ULONG","ULONG","ULONG","IEEE4","IEEE4","IEEE4","IEEE4"',
    ]
    stamps = map(_since_1990, data.times)
    records = zip(stamps, data.slots.tolist(), data.rows, strict=True)
    return text(header) + b"".join(struct.pack("<3I4f", s, us * 1000, abs(n), *row) for (s, us), n, row in records)


def tob3(data, stamp=4321):
    """Frames of eight records. A gap or the end closes a minor frame, and two unused frames follow."""
    size = 16 + 8 * 16
    header = [
        TOA5_HEADER[0].replace("TOA5", "TOB3"),
        f'"fast","{round(1000 / data.rate)} MSEC","{size}","9999","{stamp}","Sec100Usec","0","0","0"',
        '"Ux","Uy","Uz","Ts"',
        '"m/s","m/s","m/s","C"',
        '"Smp","Smp","Smp","Smp"',
        '"IEEE4B","IEEE4B","IEEE4B","IEEE4B"      ',
    ]
    times, rows, slots = data.times, data.rows, data.slots.tolist()
    frames, frame, at = [], b"", 0
    while at < len(data):
        count = 1
        while (
            at + count < len(data) and slots[at + count] == slots[at] + count and len(frame) + 32 + 16 * count <= size
        ):
            count += 1
        seconds, micros = _since_1990(times[at])
        part = struct.pack("<3I", seconds, micros // 100, at)
        part += b"".join(struct.pack(">4f", *row) for row in rows[at : at + count])
        frame += part + struct.pack("<2H", 0 if count == 8 else 0x8000 | len(part) + 4, stamp)
        at += count
        if (left := size - len(frame)) < 32 or at == len(data):
            frames.append(frame + (b"\xee" * (left - 4) + struct.pack("<2H", 0xC000 | left, stamp)) * bool(left))
            frame = b""
    return text(header) + b"".join(frames) + bytes(range(size)) * 2


def licor_data(data, names=("U (m/s)", "V (m/s)", "W (m/s)", "T (C)"), rows=None):
    lines = ["Model:\tLI-7500DS", "Timestamp:\t12:00:00", "Timezone:\tUTC"]
    lines.append("\t".join(["DATAH", "Date", "Time", *names, "CO2 Absorptance", "CO2 (mmol/m^3)", "CHK"]))
    for time, row in zip(data.times, rows or data.rows, strict=True):
        clock = f"{time:%Y-%m-%d}\t{time:%H:%M:%S}:{time.microsecond // 1000:03}"
        lines.append("\t".join(["DATA", clock, *map(repr, row), "0.08", "16.1", " 17"]))
    return text(lines, "\n")


def ghg(data):
    """The sonic is on analog inputs, which only the metadata explains."""
    volts = [(u / 4, v / 4, (w + 1) / 2, (403 * (ts + 273.15)) ** 0.5) for u, v, w, ts in data.rows]
    keys = [";GHG_METADATA", f"acquisition_frequency={data.rate}", "col_6_variable=sos", "col_6_unit_in=m_sec"]
    for at, (name, gain, offset) in enumerate((("u", 4, 0), ("v", 4, 0), ("w", 2, -1)), start=3):
        settings = {"variable": name, "unit_in": "volt", "unit_out": "m_sec", "conversion": "gain_offset"}
        keys += [f"col_{at}_{key}={value}" for key, value in (settings | {"a_value": gain, "b_value": offset}).items()]
    members = {
        "x.data": licor_data(data, [f"Aux {at} (V)" for at in (1, 2, 3, 4)], volts),
        "x.metadata": text(keys),
        "x-biomet.data": b"DATAH\tDATE\tTIME\tW\nDATA\t2024-06-21\t12:00:00\t7\n",
    }
    return zipped(members)


def icos(data):
    lines = ['"TIMESTAMP","U","V","W","T_SONIC","SA_DIAG"']
    for at, (time, (u, v, w, ts)) in enumerate(zip(data.times, data.rows, strict=True)):
        cells = (-9999 if x != x else round(x, 3) for x in (u, v, w, ts + 273.15, at % 10 + 1))
        lines.append(f"{time:%Y%m%d%H%M%S}.{time.microsecond // 1000:03}," + ",".join(map(str, cells)))
    return text(lines)


def parquet(data):
    import pyarrow as pa
    from pyarrow import csv
    from pyarrow import parquet as writer

    kinds = csv.ConvertOptions(null_values=["NAN"], column_types=dict.fromkeys(("Uz", "Ts"), pa.float64()))
    buffer = io.BytesIO()
    table = csv.read_csv(io.BytesIO(text(TOA5_HEADER[1:2] + toa5_lines(data))), convert_options=kinds)
    writer.write_table(table, buffer, row_group_size=100)
    return buffer.getvalue()


def saved(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def npy(data):
    columns = [np.array(data.times, "datetime64[us]"), data.u, data.v, data.w.astype(">f4"), data.ts]
    return saved(np.rec.fromarrays(columns, names="time,u,v,w,ts"))


def csv_table(data, stamp=logger_stamp, names="time,u,v,w,Ts"):
    rows = zip(data.times, data.rows, strict=True)
    return text([names, *(",".join([stamp(time), *map(repr, row)]) for time, row in rows)], "\n")


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


FORMATS = {
    writer.__name__: writer for writer in (toa5, toaci1, tob1, tob3, licor_data, ghg, icos, parquet, npy, csv_table)
}
PACKINGS = {
    "plain": lambda content: content,
    "gz": lambda content: gzip.compress(content, 1, mtime=0),
    "bz2": lambda content: bz2.compress(content, 1),
    "xz": lambda content: lzma.compress(content, preset=0),
    "zip": lambda content: zipped({"folder/inner": content, "__MACOSX/._inner": b"\0\5\26\7"}),
}
