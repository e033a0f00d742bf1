"""Writes Parquet files anew as a Delta table, with a writer's own defaults: write-table.py deltalake|Spark TABLE FILE..."""
import os
import sys

writer, table, *files = sys.argv[1:]
if writer == "deltalake":
    from deltalake import write_deltalake
    from pyarrow.dataset import dataset

    write_deltalake(table, dataset(files).scanner().to_reader(), configuration={"delta.enableChangeDataFeed": "true"})
else:
    from spark_session import spark

    spark.read.parquet(*files).write.format("delta").save(table)
    spark.stop()
os._exit(0)
