"""The floor of any engine: read every column of a book, and write as many result columns as thiele does.

python baseline_polars.py BOOK OUT FIGURES
"""

import sys

import polars as pl

if __name__ == "__main__":
    book = pl.scan_parquet(sys.argv[1])
    name, *columns = (schema := book.collect_schema()).names()
    labels = [column for column in columns if schema[column] == pl.String]
    numbers = [pl.col(column).to_physical() for column in columns if column not in labels]
    mixed = pl.sum_horizontal(*numbers, pl.col(labels[0]) == "F")
    figures = [(mixed / (n + 3.7)).alias(f"figure_{n}") for n in range(int(sys.argv[3]))]
    constants = [pl.lit(1.0).alias("lives"), *[pl.lit("income_to_65").alias("product")] * (name == "policy_id")]
    book.select(name, labels[-1], *constants, *figures).sink_parquet(sys.argv[2], compression="lz4")
