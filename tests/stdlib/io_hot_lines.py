"""Writing and reading lines in hot loops, across chunks and through changes of state."""

import csv
import json
import os
import tempfile

with tempfile.TemporaryDirectory() as folder:
    path = os.path.join(folder, "rows")
    with open(path, "w", encoding="utf-8") as file:
        written = 0
        for number in range(900):
            written += file.write(
                json.dumps({"n": number, "t": "é" * (number % 301 // 300)}, ensure_ascii=False) + "\n"
            )
            if number == 700:
                file.reconfigure(newline="\r\n")
    print(written, os.path.getsize(path))

    with open(path, encoding="utf-8") as file:
        total = 0
        try:
            for line in file:
                row = json.loads(line)
                total += row["n"] + len(row["t"]) + len(line)
                if row["n"] == 850:
                    file.buffer.raw.close()
        except ValueError as error:
            print(total, error)

    with open(path, "w", newline="") as file:
        csv.writer(file).writerows(
            ["a", "b", "c"][: number % 97] + [number] * (number % 97 > 0) for number in range(4, 500)
        )
    with open(path, newline="") as file:
        rows = list(csv.DictReader(file))
    print(len(rows), rows[92:96], rows[-1])
