"""Writes a source with deltalake or pyarrow, and reads and changes Gold with deltalake. See pythonSession."""
import json
import os
import sys
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from functools import cache

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from deltalake import DeltaTable, WriterProperties, convert_to_deltalake, write_deltalake


@cache
def rows(count):
    def column(value, kind, gap=7):
        return pa.array([None if i % gap == 3 else value(i) for i in range(count)], kind)

    columns = {
        "id": pa.array(range(count), pa.int64()),
        "tag": column(lambda i: "rare" if i % 9000 == 1 else "ac"[i % 2], pa.string()),
        "flag": column(lambda i: i % 3 == 0, pa.bool_()),
        "small": column(lambda i: i % 999 - 500, pa.int16()),
        "ratio": column(lambda i: i / 7e20, pa.float64()),
        "odd": column(lambda i: float("nan") if i == 9 else i, pa.float32()),
        "price": column(lambda i: Decimal(i - 30000) / 100, pa.decimal128(9, 2)),
        "amount": column(lambda i: Decimal(9 - i) * Decimal("12345678901234567890.5"), pa.decimal128(38, 10)),
        "day": column(lambda i: date(1969, 1, 1) + timedelta(i % 900), pa.date32()),
        "seen": column(lambda i: datetime(1970, 1, 1, tzinfo=timezone.utc) + timedelta(0, i - 99, i), pa.timestamp("us", "UTC")),
        "note": column(lambda i: "é." * 150 + str(i), pa.string(), 11),
        "raw": column(lambda i: bytes([i % 256]), pa.binary()),
        "nested": column(lambda i: {"x": i, "all": [i]}, pa.struct([("x", pa.int64()), ("all", pa.list_(pa.int64()))])),
    }
    return pa.table(columns, pa.schema([pa.field(name, values.type, name != "id") for name, values in columns.items()]))


def write(folder, count, writer, options):
    if writer == "deltalake":
        write_deltalake(folder, rows(count), writer_properties=WriterProperties(**options) if options else None)
    else:
        os.makedirs(folder)
        pq.write_table(rows(count), f"{folder}/rows.parquet", **options)
        convert_to_deltalake(folder)


def use(source, gold):
    """Whether Gold has the source's rows as it is, after an update and after compacting; and what filters and the feed find."""
    expected = rows(DeltaTable(source).to_pyarrow_dataset().count_rows())

    def is_same():
        held = DeltaTable(gold).to_pyarrow_table().sort_by("id")
        return all(held[name].cast(expected[name].type).equals(expected[name]) for name in expected.column_names if name != "odd")

    same = [is_same()]
    dataset = DeltaTable(gold).to_pyarrow_dataset()
    # A filter skips files and row groups by their statistics.
    ends = [(name, end) for name in ["id", "flag", "ratio", "price", "day", "seen", "note"] for end in pc.min_max(expected[name]).values()]
    found = all(dataset.count_rows(pc.field(name) == end) > 0 for name, end in ends)
    changes = pa.table(DeltaTable(gold).load_cdf(starting_version=0)).num_rows
    updated = DeltaTable(gold).update({"asset": "'moved'"}, predicate="id = 5")["num_updated_rows"]
    same.append(is_same())
    DeltaTable(gold).optimize.z_order(["id"])
    return {"same": same + [is_same()], "found": found, "changes": changes, "updated": updated}


for line in sys.stdin:
    action, *arguments = json.loads(line)
    print("reply " + json.dumps({"result": {"write": write, "use": use}[action](*arguments)}), flush=True)
os._exit(0)
