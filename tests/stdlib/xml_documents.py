"""XML through ElementTree, minidom and SAX, whole and a byte at a time."""

import io
import xml.etree.ElementTree as ET
import xml.sax
from xml.dom import minidom

DOCUMENT = """<?xml version="1.0" encoding="{}"?>
<!DOCTYPE shop [ <!ENTITY brand "Caf&#233; <b>Noir</b>"> <!ATTLIST item unit CDATA "kg"> ]>
<shop xmlns:p="urn:price" xml:lang="fr">\r
  <!-- stock --><?sort by name?>
  <item id='1' note="a &lt; b\n&#x263A;>"><p:cost p:in="€">2.5</p:cost>&brand; &amp; thé</item>
  <item id="2" unit="l" xmlns="urn:other"><![CDATA[<raw> ]] ]]><empty/></item>
</shop>
"""

for encoding in ("UTF-8", "UTF-16", "windows-1252"):
    data = DOCUMENT.format(encoding).encode(encoding)
    parser = ET.XMLParser()
    for at in range(len(data)):
        parser.feed(data[at : at + 1])
    root = parser.close()
    assert ET.tostring(root) == ET.tostring(ET.parse(io.BytesIO(data)).getroot())
print(ET.tostring(root, encoding="unicode"))
print(root.findtext("item[@id='1']/p:cost", namespaces={"p": "urn:price"}), "".join(root[0].itertext()), root[0].attrib)
print([(event, getattr(it, "tag", it)) for event, it in ET.iterparse(io.BytesIO(data), ("end", "start-ns"))])

dom = minidom.parseString(data)
print(dom.doctype.name, dom.getElementsByTagNameNS("urn:price", "cost")[0].prefix, dom.documentElement.toxml())


class Outline(xml.sax.ContentHandler):
    def startElement(self, name, attrs):
        print(name, dict(attrs), end="; ")


xml.sax.parseString(data, Outline())
print()

LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 9}">' for n in range(9))
for bad in (
    "", "<a>", "<a></b>", "<a/><b/>", "<a>\n é&nbsp;</a>", "<a b=1/>", "<a b='1' b='2'/>", "<p:a/>", "<a>1 < 2</a>",
    "<a>&#0;</a>", "<a>AT&T </a>", "<a", "text", " <?xml version='1.0'?><a/>", b"<a>\xff</a>", "<a>\x01</a>",
    '<!DOCTYPE a [<!ENTITY e "&e;">]><a>&e;</a>', f'<!DOCTYPE a [<!ENTITY e0 "{"x" * 9999}">{LAUGHS}]><a>&e9;</a>',
):  # fmt: skip
    try:
        ET.fromstring(bad)
    except ET.ParseError as error:
        print(error.code, error)
print(ET.fromstring('<!DOCTYPE a [<!ATTLIST a b NMTOKENS #IMPLIED>]><a b=" x &#9;  y "/>').attrib)
