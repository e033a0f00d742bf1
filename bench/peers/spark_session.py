"""A local Spark with Delta."""
import glob
import os

from delta import configure_spark_with_delta_pip
from pyspark.sql import SparkSession

cores = os.cpu_count()
builder = SparkSession.builder.master("local[*]").config(
    map={
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": "4g",
        "spark.ui.enabled": "false",
        "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
        "spark.sql.shuffle.partitions": cores,
        "spark.databricks.delta.snapshotPartitions": 1,
        "spark.databricks.delta.properties.defaults.enableChangeDataFeed": "true",
    }
)
# Jars that are already here spare each start a look at Maven.
jars = os.environ.get("DELTA_JARS")
builder = builder.config("spark.driver.extraClassPath", os.pathsep.join(glob.glob(f"{jars}/*.jar"))) if jars else configure_spark_with_delta_pip(builder)
spark = builder.getOrCreate()
