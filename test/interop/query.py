"""Runs SQL with deltalake's query engine, on a table as `gold` or on its change feed as `feed`, and prints JSON."""
import json
import os
import sys
from tempfile import TemporaryDirectory

import pyarrow as pa
from deltalake import DeltaTable, QueryBuilder, write_deltalake

name, path, sql = sys.argv[1:]
with TemporaryDirectory() as folder:
    if name == "feed":
        # The engine takes only Delta tables, so the feed is copied into one.
        feed = pa.table(DeltaTable(path).load_cdf(starting_version=0))
        write_deltalake(folder, feed.drop_columns("_commit_timestamp"))
        path = folder
    rows = pa.table(QueryBuilder().register(name, DeltaTable(path)).execute(sql).read_all()).to_pylist()
print(json.dumps(rows), flush=True)
# Arrow's threads sometimes abort the interpreter as it shuts down.
os._exit(0)
