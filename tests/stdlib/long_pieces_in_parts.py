"""A long piece of XML that comes in parts is reported whole, and files in memory keep apart from what made them."""
import io
import xml.etree.ElementTree as ET

LONG = "é > ]] - ? " * 2000
for piece in (f"<![CDATA[{LONG}]]>", f"<!--{LONG}-->", f"<?p {LONG}?>", f'<c d="{LONG}"/>'):
    for size in (1, 700):
        parser, document = ET.XMLPullParser(["end", "comment", "pi"]), f"<a>{piece}<b/>"
        for at in range(0, len(document), size):
            parser.feed(document[at:at + size])
        parser.flush()
        print([(event, len(node.text or node.get("d", ""))) for event, node in parser.read_events()])
        parser.feed("</a>")
        parser.close()
        print([len(node.text or "") for _, node in parser.read_events()])
root = ET.fromstring('<a xmlns:p="1" xmlns="0"><p:b xmlns:p="2" xmlns=""><c/></p:b><p:b/><c/></a>')
print([node.tag for node in root.iter()])

source = b"abc\ndef"
for change in (lambda f: f.write(b"X"), lambda f: f.truncate(2), lambda f: f.getbuffer().__setitem__(0, 65), lambda f: f.__init__()):
    file = io.BytesIO(source)
    print(file.readline(), file.seek(-1, 2), change(file), file.getvalue(), file.read(), source)
for newline in (None, "", "\n", "\r", "\r\n"):
    file = io.StringIO(("é" * 31 + "\r\n\r" + "x" * 70 + "\n") * 2, newline)
    file.seek(1)
    file.seek(0)
    print([len(line) for line in file], file.truncate(0), file.write("é"), len(file.getvalue()))
