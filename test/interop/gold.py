"""Reads a Gold table with deltalake and prints its rows as JSON: with its changes, or after compacting it."""
import base64
import json
import os
import sys
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
from deltalake import DeltaTable
from pyarrow.dataset import field


def plain(value):
    if isinstance(value, datetime):
        return value.strftime("%Y-%m-%dT%H:%M:%S.%f")
    if isinstance(value, (date, Decimal)):
        return str(value)
    return base64.b64encode(value).decode()


action, path = sys.argv[1:]
if action == "compact":
    DeltaTable(path).optimize.compact()
    DeltaTable(path).create_checkpoint()
table = DeltaTable(path)
rows = table.to_pyarrow_dataset()
changes = pa.table(table.load_cdf(starting_version=0)).to_pylist() if action == "changes" else []
# A filter skips files by their statistics, so wrong ones would lose the row.
last = rows.to_table(filter=(field("id") >= 11) & (field("seen") >= datetime.fromisoformat("2024-01-01 00:00:00.000011+00:00")))
print(json.dumps({"rows": rows.to_table().to_pylist(), "changes": changes, "filtered": last.num_rows}, default=plain), flush=True)
# Arrow's threads sometimes abort the interpreter as it shuts down.
os._exit(0)
