"""Writes the chiller alerts with deltalake. After each commit it prints the expected rows and waits for a line."""
import csv
import json
import sys
from datetime import datetime

import pyarrow as pa
from deltalake import DeltaTable, write_deltalake

data, path = sys.argv[1:]


def read(name):
    with open(f"{data}/{name}.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


links = [[row["rule_id"], row["primary_code"]] for row in read("alert_rule_failure_code_mapping")]
categories = {row["primary_code"]: row["category"] for row in read("primary_failure_codes")}
alerts = [{**row, "start_time": datetime.strptime(row["start_time"], "%m/%d/%y %H:%M")} for row in read("alert_events")]


def announce(message):
    print(json.dumps(message), flush=True)
    sys.stdin.readline()


def committed(step):
    rows = []
    for row in DeltaTable(path).to_pyarrow_table().to_pylist():
        for code in {code for rule, code in links if rule == row["rule_id"]} or [None]:
            started = row["start_time"].strftime("%Y-%m-%dT%H:%M:%S.%f")
            rows.append([row["equipment_id"], row["equipment_name"], row["rule_id"], started, code, categories.get(code)])
    announce({"step": step, "rows": rows})


announce({"links": links, "categories": list(categories.items())})
months = sorted({row["start_time"].strftime("%Y-%m") for row in alerts})
for month in months:
    batch = pa.Table.from_pylist([row for row in alerts if row["start_time"].strftime("%Y-%m") == month])
    write_deltalake(path, batch, mode="append", partition_by=["equipment_id"], configuration={"delta.enableChangeDataFeed": "true"})
    committed("loaded" if month == months[-1] else month)

DeltaTable(path).update(new_values={"equipment_name": "Renamed é"}, predicate="rule_id = 'RUL0021'")
committed("update")
DeltaTable(path).delete("rule_id = 'RUL0014'")
committed("delete")
changed = [{**row, "equipment_name": "Merged"} for row in alerts[::7]] + [{**alerts[0], "rule_id": "UNKNOWN"}]
on = " AND ".join(f"s.{name} = t.{name}" for name in ["equipment_id", "rule_id", "start_time"])
DeltaTable(path).merge(pa.Table.from_pylist(changed), on, source_alias="s", target_alias="t").when_matched_update_all().when_not_matched_insert_all().execute()
committed("merge")
DeltaTable(path).optimize.compact()
DeltaTable(path).create_checkpoint()
committed("compact")
write_deltalake(path, pa.Table.from_pylist(alerts[::2]), mode="overwrite")
committed("overwrite")
