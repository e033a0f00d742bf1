"""Runs Spark SQL for the tests. Each line of input is a statement as a JSON string, and each reply a line of JSON."""
import glob
import json
import os
import sys

from delta import configure_spark_with_delta_pip
from pyspark.sql import SparkSession

builder = SparkSession.builder.master("local[1]").config(
    map={
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Duser.timezone=UTC",
        "spark.ui.enabled": "false",
        "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
        "spark.sql.session.timeZone": "UTC",
        # The tables are tiny, so planning is all the work.
        "spark.sql.shuffle.partitions": 1,
        "spark.databricks.delta.snapshotPartitions": 1,
        "spark.sql.adaptive.enabled": "false",
        "spark.sql.codegen.wholeStage": "false",
    }
)
jars = os.environ.get("DELTA_JARS")
if jars:
    builder = builder.config("spark.driver.extraClassPath", os.pathsep.join(glob.glob(f"{jars}/*.jar")))
else:
    builder = configure_spark_with_delta_pip(builder)
spark = builder.getOrCreate()

for line in sys.stdin:
    try:
        result = spark.sql(json.loads(line))
        texts = result.selectExpr("to_json(struct(*), map('ignoreNullFields', 'false'))").collect() if result.columns else []
        reply = {"result": [json.loads(text) for (text,) in texts]}
    except Exception as error:
        reply = {"error": str(error)[:1000]}
    print("reply " + json.dumps(reply), flush=True)
