"""Wrong results that the embedded library had, and that later releases of CPython 3.14 do not."""
import gzip, io, os, plistlib, sqlite3, tarfile, zipfile
import xml.etree.ElementTree as ET

db = sqlite3.connect(":memory:")
db.executescript("""create table "it's {0}"("a'b"); insert into "it's {0}" values('x''y')""")
print(list(db.iterdump()))
root = ET.fromstring("<a>\xa0<b/>\u2003<b> </b></a>")
ET.indent(root)
print(ET.tostring(root), ascii(ET.canonicalize("<a> \xa0x </a>", strip_text=True)))
root = ET.fromstring("<a><r><c>1</c><c>2</c></r><r><c>3</c></r><r><d/><c>4</c><c>5</c></r></a>")
print([[c.text for c in root.findall(path)] for path in ("r/c[2]", "r/c[last()]", "r[3]/c[1]", "r/*[1]")])
for time in (-1, 1, 2**32):
    out = io.BytesIO()
    gzip.GzipFile(fileobj=out, mode="w", mtime=time).close()
    print(out.getvalue()[4:8], gzip.compress(b"", mtime=time)[4:8])
for form in (plistlib.FMT_XML, plistlib.FMT_BINARY):
    print(plistlib.loads(plistlib.dumps({"b": 1, 2: 3, "a": 4}, fmt=form, skipkeys=True)))

# Extraction filters keep to the destination.
os.mkdir("out")
for name, kind in (("../out/kept", tarfile.REGTYPE), ("../made/../out/x", tarfile.REGTYPE), ("a/..", tarfile.SYMTYPE)):
    member = tarfile.TarInfo(name)
    member.type, member.linkname = kind, "elsewhere"
    try:
        print(tarfile.tar_filter(member, "out").name)
    except tarfile.FilterError as error:
        print(type(error).__name__)
with zipfile.ZipFile(io.BytesIO(), "w") as archive, archive.open("member", "w"):
    try:
        archive.mkdir("folder")
    except ValueError as error:
        print(error)
