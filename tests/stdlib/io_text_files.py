"""Text files in each encoding and newline mode, read in chunks small enough to split everything."""

import os
import tempfile
import zlib

TEXT = "first 日本\r\nsecond\rthird\n\r\n\nlast 語\r"
ENCODINGS = "utf-8 utf-8-sig utf-16 utf-16-be utf-32 latin-1 cp1252 shift_jis euc_jp iso2022_jp gb18030 big5 cp949"

with tempfile.TemporaryDirectory() as folder:
    path = os.path.join(folder, "text")
    for encoding in ENCODINGS.split():
        for newline in (None, "", "\n", "\r", "\r\n"):
            options = {"encoding": encoding, "errors": "replace", "newline": newline}
            with open(path, "w", **options) as file:
                file.write(TEXT[:9])
            with open(path, "a", **options) as file:
                print(TEXT[9:], end="", file=file)
            with open(path, **options) as file:
                lines = list(file)
                seen = file.newlines
                file.seek(0)
                file._CHUNK_SIZE = 3
                assert list(iter(file.readline, "")) == lines
                file.seek(0)
                file._CHUNK_SIZE = 7
                places = [(file.tell(), file.read(2)) for _ in range(len(TEXT) // 2)]
                for place, text in reversed(places):
                    file.seek(place)
                    assert file.read(2) == text
            with open(path, "rb") as file:
                print(encoding, repr(newline), zlib.crc32(file.read()), [len(line) for line in lines], seen)

    with open(path, "w+", encoding="utf-8") as file:
        file.writelines(["één\n", "twee\n"])
        file.seek(0)
        print(repr(file.readline(2)), repr(file.readline()), file.tell(), repr(next(file)))
        try:
            file.tell()
        except OSError as error:
            print(error)
        file.seek(0)
        file.truncate(4)
        print(repr(file.read()), file.mode, file.buffer.mode, file.errors)

    for action in (file.read, lambda: open(path).write("x"), lambda: open(path, "rw"), lambda: open(path, "x")):
        try:
            action()
        except (OSError, ValueError) as error:
            print(type(error).__name__, error.args[-1])

    open(path, "w").write("dropped, not closed")
    with open(path) as file:
        print(file.read())
