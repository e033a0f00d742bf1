"""The jobs in Spark: spark.py load|merge|history SOURCE LINKS GOLD [warm]

With `warm`, it rehearses twice on copies of Gold, and prints the time of the third run alone.
"""
import json
import os
import shutil
import sys
import time

from delta import DeltaTable
from pyspark.sql import Window
from pyspark.sql import functions as F
from spark_session import spark

work, source, links, gold, *warm = sys.argv[1:]


def with_assets(rows):
    return rows.join(F.broadcast(spark.read.parquet(links)), "tag", "left")


def load(target):
    with_assets(spark.read.format("delta").load(source)).write.format("delta").save(target)


def merge(target):
    feed = spark.read.format("delta").option("readChangeFeed", True).option("startingVersion", 1).load(source)
    order = Window.partitionBy("id").orderBy(F.desc("_commit_version"), F.col("_change_type") == "delete")
    last = feed.where("_change_type <> 'update_preimage'").withColumn("n", F.row_number().over(order)).where("n = 1")
    (
        DeltaTable.forPath(spark, target)
        .alias("t")
        .merge(with_assets(last).alias("s"), "t.id = s.id")
        .whenMatchedDelete("s._change_type = 'delete'")
        .whenMatchedUpdateAll()
        .whenNotMatchedInsertAll("s._change_type <> 'delete'")
        .execute()
    )


def history(target):
    games = spark.read.parquet(source).distinct()
    end = F.lit("9999-12-31").cast("timestamp")
    versions = games.withColumns(
        {"dl_ts_captured": F.current_timestamp(), "dl_ts_delimited": end, "dl_hash": F.md5(F.to_json(F.struct(*games.columns)))}
    )
    if not os.path.exists(target):
        return versions.write.format("delta").save(target)
    table = DeltaTable.forPath(spark, target)
    changed = versions.join(table.toDF().where(F.col("dl_ts_delimited") == end), ["game_id", "dl_hash"], "left_anti")
    # Each change comes twice: with its key, to close the old version, and without, to open the new one.
    staged = changed.withColumn("closes", F.col("game_id")).union(changed.withColumn("closes", F.lit(None)))
    (
        table.alias("t")
        .merge(staged.alias("s"), (F.col("t.game_id") == F.col("s.closes")) & (F.col("t.dl_ts_delimited") == end))
        .whenMatchedUpdate(set={"dl_ts_delimited": "s.dl_ts_captured"})
        .whenNotMatchedInsertAll("s.closes IS NULL")
        .execute()
    )


job = {"load": load, "merge": merge, "history": history}[work]
for rehearsal in [f"{gold}-rehearsal{number}" for number in range(2 * len(warm))]:
    if os.path.exists(gold):
        shutil.copytree(gold, rehearsal)
    job(rehearsal)
    shutil.rmtree(rehearsal)
started = time.perf_counter()
job(gold)
if warm:
    print(json.dumps({"ms": 1000 * (time.perf_counter() - started)}))
