"""The job with deltalake and DuckDB: script.py load|merge|rebuild SILVER LINKS GOLD [KEY]"""
import os
import sys

import duckdb
from deltalake import DeltaTable, write_deltalake

work, silver, links, gold, key = (sys.argv[1:] + ["id"])[:5]
source = DeltaTable(silver)
columns = [field.name for field in source.schema().fields] + ["asset"]
joined = f"SELECT r.*, asset FROM read_parquet({source.file_uris()}) r LEFT JOIN '{links}' USING (tag)"
if work == "load":
    write_deltalake(gold, duckdb.sql(joined).to_arrow_reader(), configuration={"delta.enableChangeDataFeed": "true"})
elif work == "rebuild":
    # An overwrite would be quicker, but its change feed would not tell which rows changed.
    differs = f"struct({', '.join(f't.{name}' for name in columns)}) IS DISTINCT FROM struct({', '.join(f's.{name}' for name in columns)})"
    (
        DeltaTable(gold)
        .merge(duckdb.sql(joined).to_arrow_table(), f"t.{key} = s.{key}", source_alias="s", target_alias="t")
        .when_matched_update_all(predicate=differs)
        .when_not_matched_insert_all()
        .when_not_matched_by_source_delete()
        .execute()
    )
else:
    feed = source.load_cdf(starting_version=source.version())
    changes = duckdb.sql(
        f"""SELECT {", ".join(columns)}, _change_type FROM feed LEFT JOIN '{links}' USING (tag)
            WHERE _change_type <> 'update_preimage'
            QUALIFY row_number() OVER (PARTITION BY {key} ORDER BY _commit_version DESC, _change_type = 'delete') = 1"""
    ).to_arrow_table()
    # The range lets the merge skip files.
    low, high = duckdb.sql(f"SELECT min({key}), max({key}) FROM changes").fetchall()[0]
    (
        DeltaTable(gold)
        .merge(changes, f"t.{key} = s.{key} AND t.{key} >= {low!r} AND t.{key} <= {high!r}", source_alias="s", target_alias="t")
        .when_matched_delete("s._change_type = 'delete'")
        .when_matched_update_all(except_cols=["_change_type"])
        .when_not_matched_insert_all("s._change_type <> 'delete'", except_cols=["_change_type"])
        .execute()
    )
os._exit(0)
