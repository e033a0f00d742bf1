"""The job with deltalake and DuckDB: script.py load|merge SILVER LINKS GOLD"""
import os
import sys

import duckdb
from deltalake import DeltaTable, write_deltalake

work, silver, links, gold = sys.argv[1:]
source = DeltaTable(silver)
if work == "load":
    rows = duckdb.sql(f"SELECT r.*, asset FROM read_parquet({source.file_uris()}) r LEFT JOIN '{links}' USING (tag)")
    write_deltalake(gold, rows.to_arrow_reader(), configuration={"delta.enableChangeDataFeed": "true"})
else:
    feed = source.load_cdf(starting_version=1)
    changes = duckdb.sql(
        f"""SELECT id, tag, note, value, seen, asset, _change_type FROM feed LEFT JOIN '{links}' USING (tag)
            WHERE _change_type <> 'update_preimage'
            QUALIFY row_number() OVER (PARTITION BY id ORDER BY _commit_version DESC, _change_type = 'delete') = 1"""
    ).to_arrow_table()
    # The range lets the merge skip files.
    low, high = duckdb.sql("SELECT min(id), max(id) FROM changes").fetchall()[0]
    (
        DeltaTable(gold)
        .merge(changes, f"t.id = s.id AND t.id >= {low} AND t.id <= {high}", source_alias="s", target_alias="t")
        .when_matched_delete("s._change_type = 'delete'")
        .when_matched_update_all(except_cols=["_change_type"])
        .when_not_matched_insert_all("s._change_type <> 'delete'", except_cols=["_change_type"])
        .execute()
    )
os._exit(0)
