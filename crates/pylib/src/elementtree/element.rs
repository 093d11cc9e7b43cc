//! `Element`: its fields and attributes, and how it is copied.

use std::cell::RefCell;

use sqpyte_pyvm::prelude::*;

use super::{children, search};

/// The tag, the text and the tail are in the object's slots, which traces read directly.
#[derive(Default)]
pub(super) struct Element {
    /// Made on first use.
    attributes: RefCell<Option<Ref<Dict>>>,
    pub(super) children: RefCell<Vec<Value>>,
}

pub(super) const TAG: usize = 0;
pub(super) const TEXT: usize = 1;
pub(super) const TAIL: usize = 2;

traverse!(Element: attributes, children);
native_type!(Element, "xml.etree.ElementTree.Element", &[METHODS, children::METHODS, search::METHODS], .subclassable().weakrefs().slots(3));

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", |class: &Type, _: Args| create(class, Value::NONE, None)),
    method!("__init__(tag, attrib=?, /, **extra)", |this: Node, tag: Value, given: Option<&Value>, extra: Keywords| {
        merge(given, extra).map(|attributes| this.reset(tag, attributes))
    }),
    member!("tag", TAG),
    member!("text", TEXT),
    member!("tail", TAIL),
    getter!("attrib", Element::attributes, Element::set_attributes),
    method!("__delattr__(name, /)", |this: &Value, name: &Str| match name.as_bytes() {
        b"tag" | b"text" | b"tail" | b"attrib" => raise!(AttributeError, "can't delete element attribute"),
        _ => this.generic_setattr(name, None),
    }),
    method!("get(key, default=None)", |this: &Element, key: &Value, default: &Value| -> PyResult {
        Ok(this.existing().map(|dict| dict.get(key)).transpose()?.flatten().unwrap_or_else(|| default.clone()))
    }),
    method!("set(key, value, /)", |this: &Element, key: Value, value: Value| this.attributes().set(key, value)),
    method!("keys()", |this: &Element| this.existing().iter().flat_map(|dict| dict.keys()).collect::<Vec<_>>()),
    method!("items()", |this: &Element| {
        this.existing().iter().flat_map(|dict| dict.iter()).map(Value::from).collect::<Vec<_>>()
    }),
    method!("clear()", |this: Node| {
        drop((this.attributes.take(), this.children.take()));
        [TEXT, TAIL].into_iter().for_each(|field| this.object.slot(field).set(Value::NONE));
    })
    .leaf(),
    method!("makeelement(tag, attrib, /)", |_: &Element, tag: Value, attributes: &Dict| new(
        tag,
        Some(attributes.copy())
    )),
    method!("__repr__()", |this: Node| this.repr()),
    method!("__copy__()", |this: Node| this.copy(&mut |part| Ok(part.clone()))),
    method!("__deepcopy__(memo, /)", |this: Node, memo: &Obj<Dict>| this.deep_copy(memo)),
    method!("__getstate__()", |this: Node| this.state()),
    method!("__setstate__(state, /)", |this: Node, state: &Value| this.set_state(state)),
];

/// An element, with the object that holds its slots.
#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    pub(super) object: &'a Value,
    element: &'a Element,
}

impl std::ops::Deref for Node<'_> {
    type Target = Element;

    fn deref(&self) -> &Element {
        self.element
    }
}

impl<'a> FromValue<'a> for Node<'a> {
    #[inline]
    fn from_value(object: &'a Value, place: Place) -> PyResult<Node<'a>> {
        Ok(Node { object, element: FromValue::from_value(object, place)? })
    }
}

#[inline]
fn create(class: &Type, tag: Value, attributes: Option<Ref<Dict>>) -> Value {
    let object = Value::from(Ref::with_class(class, Element { attributes: attributes.into(), ..Element::default() }));
    object.slot(TAG).set(tag);
    object.slot(TEXT).set(Value::NONE);
    object.slot(TAIL).set(Value::NONE);
    object
}

#[inline]
pub(super) fn new(tag: Value, attributes: Option<Ref<Dict>>) -> Value {
    create(Element::class(), tag, attributes)
}

/// A field of an element.
#[inline]
pub(super) fn field(element: &Value, index: usize) -> Value {
    element.slot(index).get().present().unwrap_or_default()
}

/// A copy of the attributes that were given as a dict, with those that were given as keywords.
fn merge(given: Option<&Value>, extra: Keywords) -> PyResult<Option<Ref<Dict>>> {
    let base = match given.or(extra.get("attrib")) {
        None if extra.is_empty() => return Ok(None),
        None => Dict::new(),
        Some(base) => match base.downcast::<Dict>() {
            Some(dict) => dict.copy(),
            None => raise!(TypeError, "attrib must be dict, not {}", base.type_name()),
        },
    };
    for (name, value) in extra.iter().filter(|(name, _)| given.is_some() || *name != "attrib") {
        base.set(name.value(), value.clone())?;
    }
    Ok(Some(base))
}

pub(super) fn sub_element(parent: &Element, tag: Value, given: Option<&Value>, extra: Keywords) -> PyResult {
    let child = new(tag, merge(given, extra)?);
    parent.append(child.clone()).map(|()| child)
}

impl Element {
    #[inline]
    fn existing(&self) -> Option<Ref<Dict>> {
        self.attributes.borrow().clone()
    }

    fn attributes(&self) -> Ref<Dict> {
        self.attributes.borrow_mut().get_or_insert_with(Dict::new).clone()
    }

    fn set_attributes(&self, attributes: &Value) -> PyResult<()> {
        let Some(dict) = attributes.downcast::<Dict>() else {
            raise!(TypeError, "attrib must be dict, not {}", attributes.type_name());
        };
        self.attributes.replace(Some(dict.to_ref()));
        Ok(())
    }
}

impl Node<'_> {
    fn reset(self, tag: Value, attributes: Option<Ref<Dict>>) {
        if attributes.is_some() {
            self.attributes.replace(attributes);
        }
        for (index, value) in [(TAG, tag), (TEXT, Value::NONE), (TAIL, Value::NONE)] {
            self.object.slot(index).set(value);
        }
    }

    fn repr(self) -> PyResult<String> {
        let Some(_guard) = ReprGuard::enter(self.object) else {
            raise!(RuntimeError, "reentrant call inside {}.__repr__", self.object.type_name());
        };
        Ok(format!("<Element {} at {:#x}>", field(self.object, TAG).repr()?, self.object.id()))
    }

    /// A new element, whose parts are what `convert` makes of this one's.
    fn copy(self, convert: &mut dyn FnMut(&Value) -> PyResult) -> PyResult {
        let copy = new(convert(&field(self.object, TAG))?, None);
        let element = copy.extract::<&Element>()?;
        if let Some(attributes) = self.existing() {
            element.set_attributes(&convert(&attributes.into())?)?;
        }
        for index in [TEXT, TAIL] {
            copy.slot(index).set(convert(&field(self.object, index))?);
        }
        self.each_child().try_for_each(|child| element.append(convert(&child)?))?;
        Ok(copy)
    }

    fn deep_copy(self, memo: &Obj<Dict>) -> PyResult {
        check_recursion(" in Element.__deepcopy__")?;
        let is_text = |value: &Value| value.is_none() || value.tag() == Tag::Str;
        let copy = self.copy(&mut |part| {
            // What only this element and this walk refer to cannot come up again, so it need not be in the memo.
            let is_unshared = part.reference_count() <= 2;
            match (part.exact::<Dict>(), part.exact::<Element>()) {
                _ if is_text(part) => Ok(part.clone()),
                (Some(dict), _) if is_unshared && dict.iter().all(|(key, value)| is_text(&key) && is_text(&value)) => {
                    Ok(dict.copy().into())
                }
                (_, Some(element)) if is_unshared => Node { object: part, element }.deep_copy(memo),
                _ => import("copy")?.call_method(name!("deepcopy"), &[part.clone(), memo.value()]),
            }
        })?;
        memo.set(self.object.id().into(), copy.clone()).map(|()| copy)
    }

    fn state(self) -> Ref<Dict> {
        let state = Dict::new();
        state.set_str("tag", field(self.object, TAG));
        state.set_str("_children", self.children.borrow().clone());
        state.set_str("attrib", self.existing().unwrap_or_else(Dict::new));
        state.set_str("text", field(self.object, TEXT));
        state.set_str("tail", field(self.object, TAIL));
        state
    }

    fn set_state(self, state: &Value) -> PyResult<()> {
        let Some(state) = state.exact::<Dict>() else {
            raise!(TypeError, "Don't know how to unpickle \"{}\" as an Element", state.repr()?);
        };
        self.reset(state.get_str("tag").ok_or_else(|| error!(TypeError, "tag may not be NULL"))?, None);
        for (index, name) in [(TEXT, "text"), (TAIL, "tail")] {
            self.object.slot(index).set(state.get_str(name).unwrap_or_default());
        }
        if let Some(children) = state.get_str("_children") {
            let Some(children) = children.downcast::<List>() else { raise!(TypeError, "'_children' is not a list") };
            self.children.replace(children::checked(children.to_vec())?);
        }
        state.get_str("attrib").map_or(Ok(()), |attributes| self.set_attributes(&attributes))
    }
}
