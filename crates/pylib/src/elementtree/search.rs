//! Finding an element's descendants. A bare tag is looked for here, and any other path is left to `ElementPath`.

use std::cell::RefCell;

use sqpyte_pyvm::prelude::*;

use super::element::{Element, Node, TAG, TAIL, TEXT, field};

pub(super) static METHODS: &[Def] = &[
    method!("find(path, namespaces=None)", find),
    method!("findtext(path, default=None, namespaces=None)", find_text),
    method!("findall(path, namespaces=None)", find_all),
    method!("iterfind(path, namespaces=None)", |this: Node, path: Value, namespaces: Value| {
        by_path(name!("iterfind"), &[this.object.clone(), path, namespaces])
    }),
    method!("iter(tag=None)", |this: Node, tag: Option<Value>| {
        Walk::start(this, Wanted::Elements, tag.filter(|tag| text_of(tag) != Some(b"*")))
    }),
    method!("itertext()", |this: Node| Walk::start(this, Wanted::Text, None)),
];

fn text_of(value: &Value) -> Option<&[u8]> {
    value.as_str().map(Str::as_bytes).or_else(|| value.downcast::<Bytes>().map(|bytes| bytes.as_bytes()))
}

#[inline]
fn is_tag(path: &Value, namespaces: &Value) -> bool {
    let Some(path) = text_of(path).filter(|_| namespaces.is_none()) else { return false };
    let mut is_in_braces = false;
    !matches!(path, [b'{', b'}', _, ..] | [b'{', b'*', b'}', ..])
        && path.iter().all(|byte| {
            is_in_braces = *byte == b'{' || is_in_braces && *byte != b'}';
            is_in_braces || !matches!(byte, b'/' | b'*' | b'[' | b'@' | b'.')
        })
}

fn by_path(function: &Str, arguments: &[Value]) -> PyResult {
    import("xml.etree.ElementPath")?.call_method(function, arguments)
}

#[inline]
fn has_tag(element: &Value, tag: &Value) -> PyResult<bool> {
    let own = field(element, TAG);
    match (own.exact::<Str>(), tag.exact::<Str>()) {
        (Some(own), Some(tag)) => Ok(own.as_bytes() == tag.as_bytes()),
        _ => Ok(own.is(tag) || own.equals(tag)?),
    }
}

fn tagged(parent: &Element, tag: &Value) -> impl Iterator<Item = PyResult> {
    parent.each_child().filter_map(|child| has_tag(&child, tag).map(|has| has.then_some(child)).transpose())
}

fn find(this: Node, path: &Value, namespaces: &Value) -> PyResult {
    if !is_tag(path, namespaces) {
        return by_path(name!("find"), &[this.object.clone(), path.clone(), namespaces.clone()]);
    }
    tagged(&this, path).next().unwrap_or(Ok(Value::NONE))
}

fn find_text(this: Node, path: &Value, default: &Value, namespaces: &Value) -> PyResult {
    if !is_tag(path, namespaces) {
        return by_path(name!("findtext"), &[this.object.clone(), path.clone(), default.clone(), namespaces.clone()]);
    }
    let text = tagged(&this, path).next().transpose()?.map(|child| field(&child, TEXT));
    Ok(text.map_or_else(|| default.clone(), |text| if text.is_none() { "".into() } else { text }))
}

fn find_all(this: Node, path: &Value, namespaces: &Value) -> PyResult {
    if !is_tag(path, namespaces) {
        return by_path(name!("findall"), &[this.object.clone(), path.clone(), namespaces.clone()]);
    }
    tagged(&this, path).collect::<PyResult<Vec<_>>>().map(Value::from)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Wanted {
    Elements,
    Text,
}

/// An iterator over a tree, in the document's order.
struct Walk {
    /// The root, until it has been entered.
    root: Slot,
    path: RefCell<Vec<Step>>,
    wanted: Wanted,
    tag: Option<Value>,
}

/// An element that has been entered, and the number of its children that have.
struct Step(Value, usize);

traverse!(Step: 0);
traverse!(Walk: root, path, tag);
native_type!(Walk, "_elementtree._element_iterator", &[&[SELF_ITER, next!(Walk::next)]]);

impl Walk {
    fn start(root: Node, wanted: Wanted, tag: Option<Value>) -> Ref<Walk> {
        Ref::new(Walk { root: root.object.clone().into(), path: RefCell::default(), wanted, tag })
    }

    /// Enters the next element or leaves the current one. Gives that element, and the field whose text comes there.
    fn step(&self) -> Option<(Value, usize)> {
        let mut path = self.path.borrow_mut();
        let entered = match path.last_mut() {
            None => self.root.replace(Value::EMPTY).present()?,
            Some(Step(parent, count)) => match parent.downcast::<Element>()?.child(*count) {
                Some(child) => {
                    *count += 1;
                    child
                }
                // The root's tail is no part of the tree.
                None => return path.pop().filter(|_| !path.is_empty()).map(|left| (left.0, TAIL)),
            },
        };
        path.push(Step(entered.clone(), 0));
        Some((entered, TEXT))
    }

    fn next(&self) -> PyResult<Option<Value>> {
        while let Some((element, place)) = self.step() {
            if self.wanted == Wanted::Text {
                let (text, tag) = (field(&element, place), field(&element, TAG));
                if (place == TAIL || tag.is_none() || tag.as_str().is_some()) && text.truth()? {
                    return Ok(Some(text));
                }
            } else if place == TEXT && self.tag.as_ref().map_or(Ok(true), |tag| has_tag(&element, tag))? {
                return Ok(Some(element));
            }
            // An element may be its own descendant.
            check_memory()?;
            check_signals()?;
        }
        Ok(None)
    }
}
