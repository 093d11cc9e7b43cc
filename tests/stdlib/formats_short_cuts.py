"""The quick paths of json, csv, text files, pickle and XML, at the edges where they give way to the general ones."""

import copyreg
import csv
import io
import json
import json.encoder
import pickle
import xml.etree.ElementTree as ET
import zlib


def checksum(items):
    return zlib.crc32(ascii(list(items)).encode())


def with_one(special):
    """Texts of each length round the sizes of a block, with one odd character at each place."""
    for length in (*range(19), 31, 32, 33, 94):
        for at in range(0, length + 1, 1 + length // 20):
            yield "x" * at + special + "y" * (length - at)


for special in '"', "\\", "\n", "\x7f", "é", "😀", ",", "\ud800":
    texts = list(with_one(special))
    documents = [json.dumps(texts, ensure_ascii=flag) for flag in (False, True)]
    quoted = [(json.encoder.encode_basestring(text), json.encoder.encode_basestring_ascii(text)) for text in texts]
    table = io.StringIO(newline="")
    csv.writer(table).writerows([text, 1.5, text] for text in texts)
    table.seek(0)
    print(ascii(special), checksum(documents), checksum(quoted), checksum([table.getvalue()]), end=" ")
    print(all(json.loads(document) == texts for document in documents), [row[2] for row in csv.reader(table)] == texts)

for count in 3, 20, 100:
    members = ", ".join(f'"k{at % (count - 1)}": {at}' for at in range(count))
    print(checksum(json.loads(f"{{{members}}}").items()))
for text in r'"\u12g4"', r'"\ug123"', r'"\u12', '"a\\', '"a\\n\tb"':
    try:
        json.loads(text)
    except ValueError as error:
        print(error)
for options in {"delimiter": "."}, {"delimiter": "e", "quotechar": "-"}, {"lineterminator": "5;"}, {"quotechar": "é"}:
    table = io.StringIO()
    csv.writer(table, **options).writerow([1.5, -15, 1e100, "a;é,b"])
    print(ascii(table.getvalue()))

for encoding in "utf-8-sig", "cp1252", "iso8859-15", "utf-16":
    file = io.TextIOWrapper(io.BytesIO(), encoding)
    for text in "", "ab", "€", "cd":
        file.write(text)
    file.flush()
    print(file.buffer.getvalue(), end=" ")
    file.seek(0)
    file.truncate()
    print(1, "é", file=file, end="")
    file.flush()
    print(encoding, file.buffer.getvalue())
    file.seek(0)
    print(ascii(file.read()))
file.write = lambda text: print("replaced", ascii(text))
print(1, file=file)


class Plain:
    def __init__(self, part):
        self.part = part


class Reaches:
    """Its reducer leads to a list that has been written, and that had only one owner then."""

    def __reduce__(self):
        return Plain, (graph[0][0],)


class Yields(list):
    def __reduce__(self):
        def items():
            yield (outer := [[1]])
            yield outer[0]

        return list, (), None, items()


for protocol in range(6):
    graph = [[[]], Reaches(), Yields(), ([], "text" * protocol), Plain(None), Plain([])]
    graph[3][0].append(graph[3])
    graph[4].part = graph[4]
    graph.append(vars(graph[5]))
    new = pickle.loads(pickle.dumps(graph, protocol))
    print(new[1].part is new[0][0], new[2][1] is new[2][0][0], new[3][0][0] is new[3], new[4].part is new[4], end=" ")
    print(new[6]["part"] is new[5].part, checksum(pickle.dumps([Plain((at, [at], f"n{at}")) for at in range(5000)], protocol)))
item = Plain(1)
print(item.__getstate__() is vars(item))
item.__getstate__ = lambda: {"part": 2}
print([it.part for it in pickle.loads(pickle.dumps([Plain(1), item]))])
copyreg.pickle(Plain, lambda it: (str, (it.part,)))
print(pickle.loads(pickle.dumps([Plain(3)])))

for special in "&amp;", "\t", "\n", "\r\n", "é", "]", "'":
    root = ET.fromstring("<a>" + "".join(f'<b c="{text}">{text}</b>' for text in with_one(special)) + "</a>")
    print(checksum((child.get("c"), child.text) for child in root))
