"""Changes Delta tables with deltalake for the tests. Each line of input is [action, path, arguments] in JSON."""
import json
import os
import sys

import pyarrow as pa
from deltalake import DeltaTable, QueryBuilder, write_deltalake

SCHEMA = pa.schema([("id", pa.int32()), ("n", pa.int32()), ("tag", pa.string())])


def table_of(rows):
    return pa.Table.from_pylist(rows, SCHEMA)


def merge(path, rows):
    merger = DeltaTable(path).merge(table_of(rows), "t.id = s.id", source_alias="s", target_alias="t")
    merger.when_matched_delete("s.n < 0").when_matched_update_all().when_not_matched_insert_all("s.n >= 0").execute()


def replace(path, rows):
    DeltaTable.create(path, SCHEMA, mode="overwrite")
    write_deltalake(path, table_of(rows), mode="append")


def query(path):
    return pa.table(QueryBuilder().register("t", DeltaTable(path)).execute("SELECT * FROM t").read_all()).to_pylist()


ACTIONS = {
    "write": lambda path, rows, **options: write_deltalake(path, table_of(rows), **options),
    "update": lambda path, where, values: DeltaTable(path).update(values, predicate=where),
    "delete": lambda path, where: DeltaTable(path).delete(where),
    "merge": merge,
    "compact": lambda path: DeltaTable(path).optimize.compact(),
    "restore": lambda path, version: DeltaTable(path).restore(version),
    "replace": replace,
    "set": lambda path, properties: DeltaTable(path).alter.set_table_properties(properties),
    "constrain": lambda path, constraints: DeltaTable(path).alter.add_constraint(constraints),
    "checkpoint": lambda path: DeltaTable(path).create_checkpoint(),
    "rows": query,
}

for line in sys.stdin:
    action, path, arguments = json.loads(line)
    try:
        result = ACTIONS[action](path, **arguments)
        reply = {"result": result if action == "rows" else None}
    except Exception as error:
        reply = {"error": repr(error)}
    print("reply " + json.dumps(reply), flush=True)
# Arrow's threads sometimes abort the interpreter as it shuts down.
os._exit(0)
