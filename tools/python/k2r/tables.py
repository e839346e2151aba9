"""A table as a data frame."""
import contextlib
import csv
from typing import IO

import pandas

# CSV guards a text that a spreadsheet would run with an apostrophe.
GUARD = r"^'(?= *[-=+@\t\r])"


def read_table(file: IO[bytes], csvt: str) -> pandas.DataFrame:
    """`csvt` has the columns' types, so that a code such as 06037 stays text and a country named NA is not missing."""
    (types,) = csv.reader([csvt])
    texts = [number for number, kind in enumerate(types) if kind == "String"]
    missing = {number: [""] if number in texts else ["", "nan"] for number in range(len(types))}
    table = pandas.read_csv(
        file,
        dtype=dict.fromkeys(texts, object),
        keep_default_na=False,
        na_values=missing,
        float_precision="round_trip",
        encoding_errors="replace",
        low_memory=False,
    )
    for name in table.columns[texts]:
        table[name] = table[name].replace(GUARD, "", regex=True)
    if list(table.columns[:2]) == ["t", "time"]:
        with contextlib.suppress(ValueError):  # 30 February, or a year that pandas cannot hold, stays text
            table["time"] = pandas.to_datetime(table["time"])
    return table
