//! `_elementtree`: elements, and a parser that builds a tree of them without running any Python.

mod builder;
mod children;
mod element;
mod parser;
mod search;

use sqpyte_pyvm::prelude::*;

pub(crate) static MODULE: ModuleDef = ModuleDef::new("_elementtree", &[DEFINITIONS]);

static DEFINITIONS: &[Def] = &[
    class!(&PARSE_ERROR),
    class!(element::Element),
    class!(builder::TreeBuilder),
    class!(parser::XmlParser),
    function!("SubElement(parent, tag, attrib=?, /, **extra)", element::sub_element),
    function!("_set_factories(comment_factory, pi_factory, /)", builder::set_factories),
];

static PARSE_ERROR: TypeDef = TypeDef::exception("xml.etree.ElementTree.ParseError", &exc::SyntaxError);
