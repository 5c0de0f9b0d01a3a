import pytest

from qea.logbook.csv_file import append_records
from support.records import example


@pytest.fixture
def flux(qea, tmp_path):
    """Run `qea flux --json` on a table's text, and on three records of the worked example unless others are given."""

    def run(table, *words, records=None):
        (tmp_path / "records.csv").unlink(missing_ok=True)
        append_records(tmp_path / "records.csv", [example(1), example(2), example(3)] if records is None else records)
        (tmp_path / "lab.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
        return qea("flux", tmp_path / "records.csv", tmp_path / "lab.csv", "--json", *words)

    return run
