import io
import pyexpat
import xml.etree.ElementTree as ET


def parse(data, external=None, handlers="Decl Skipped Standalone StartElement Character"):
    parser = pyexpat.ParserCreate()
    parser.buffer_text = True
    for name in dir(parser):
        if "Handler" in name and any(word in name for word in handlers.split()):
            setattr(parser, name, lambda *arguments, name=name: print(" ", name[:-7], *arguments) or 1)
    if external:
        parser.SetParamEntityParsing(pyexpat.XML_PARAM_ENTITY_PARSING_ALWAYS)
        parser.ExternalEntityRefHandler = lambda context, base, system, public: parser.ExternalEntityParserCreate(
            context
        ).Parse(external[system], True)
    try:
        parser.Parse(data, True)
    except pyexpat.error as error:
        print(" ", error)


DOCUMENT = """<!DOCTYPE a SYSTEM "subset" [
<!ELEMENT a (b?, (c | d)*)> <!NOTATION n PUBLIC " some  id ">
<!ENTITY % p "<!ENTITY e '&#38;lt;e'>"> <!ATTLIST a k NMTOKENS " x  y " j (u|v) #IMPLIED>
<!ENTITY file SYSTEM "file"> %p; <!ENTITY late "1">]><a>&e;&file;&late;&outer;</a>"""
print("nothing external")
parse(DOCUMENT)
print("with a handler")
SUBSET = '<!ENTITY % on "INCLUDE"><![%on;[<!ENTITY outer "%on;!">]]><![IGNORE[ <![ ]]> ]]>'
parse(DOCUMENT, {"subset": SUBSET, "file": b'<?xml encoding="iso-8859-1"?><b>\xe9</b>'})

print("errors")
LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
for text in (
    "<a>\n<b x='1' x='2'/>",
    "<a>]]></a>",
    "<a>&#0;</a>",
    "<a/><b/>",
    "<a><![CDATA[x",
    " <?xml version='1.0'?><a/>",
    "<!DOCTYPE a [<!ELEMENT a (b,c|d)>]>",
    "<!DOCTYPE a [<!ENTITY e '%p;'>]>",
    "<!DOCTYPE a [<!ENTITY e '<b>'>]><a>&e;</b></a>",
    "<!DOCTYPE a [<!ENTITY e '&e;'>]><a>&e;</a>",
    f"<!DOCTYPE a [<!ENTITY e0 '{'ha' * 5000}'>{LAUGHS}]><a>&e9;</a>",
):
    parse(text, handlers="")

print("trees")
SOURCE = '<r xmlns:p="u"><p:a p:k="1">x<!--c-->y&amp;\r\n</p:a>t<?pi d?><b><b>é</b></b></r>'
for event, item in ET.iterparse(io.BytesIO(SOURCE.encode("utf-16")), ("end", "start-ns", "end-ns", "comment", "pi")):
    print(" ", event, (getattr(item.tag, "__name__", item.tag), item.attrib, item.text) if ET.iselement(item) else item)
root = ET.fromstring(SOURCE, ET.XMLParser(target=ET.TreeBuilder(insert_comments=True)))
print(list(root.itertext()), len(list(root.iter("b"))), root.findtext("b"), root.find("b/b").text, root.find("z"))
root[::-1] = root[:]
ET.SubElement(root, "n", {"a": "1"}, b="2").tail = "!"
print(ET.tostring(root.__deepcopy__({})), root[-1].items())
for change in (lambda: root.extend("x"), lambda: root[9], lambda: delattr(root, "text"), lambda: ET.XML("<p:a/>")):
    try:
        change()
    except (TypeError, IndexError, AttributeError, ET.ParseError) as error:
        print(type(error).__name__, error)
