//! An element as the sequence of its children.

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::index::{Subscript, position};

use super::element::{Element, Node};

pub(super) static METHODS: &[Def] = &[
    method!("__len__()", |this: &Element| this.children.borrow().len()).leaf(),
    method!("__bool__()", Element::truth),
    method!("__getitem__(key, /)", Element::get_item),
    method!("__setitem__(key, value, /)", |this: &Element, key: &Value, value: &Value| this.assign(key, Some(value))),
    method!("__delitem__(key, /)", |this: &Element, key: &Value| this.assign(key, None)),
    method!("append(subelement, /)", |this: &Element, child: Node| this.append(child.object.clone())),
    method!("extend(elements, /)", |this: &Element, all: &Value| all
        .to_vec()?
        .into_iter()
        .try_for_each(|it| this.append(it))),
    method!("insert(index, subelement, /)", |this: &Element, index: isize, child: Node| {
        let mut children = this.children.borrow_mut();
        let len = children.len();
        children.insert(position(index, len).unwrap_or(if index < 0 { 0 } else { len }), child.object.clone());
    }),
    method!("remove(subelement, /)", remove),
];

fn check(child: &Value) -> PyResult<()> {
    child
        .downcast::<Element>()
        .map(drop)
        .ok_or_else(|| error!(TypeError, "expected an Element, not \"{}\"", child.type_name()))
}

pub(super) fn checked(children: Vec<Value>) -> PyResult<Vec<Value>> {
    children.iter().try_for_each(check).map(|()| children)
}

fn subscript(key: &Value) -> PyResult<Subscript> {
    Subscript::of(key)?.ok_or_else(|| error!(TypeError, "element indices must be integers"))
}

fn remove(this: Node, child: Node) -> PyResult<()> {
    for (index, other) in this.each_child().enumerate() {
        if other.is(child.object) || other.equals(child.object)? {
            // The comparison may have removed children.
            let mut children = this.children.borrow_mut();
            if index < children.len() {
                children.remove(index);
            }
            return Ok(());
        }
    }
    raise!(ValueError, "Element.remove({}): element not found", child.object.repr()?)
}

impl Element {
    #[inline]
    pub(super) fn child(&self, index: usize) -> Option<Value> {
        self.children.borrow().get(index).cloned()
    }

    /// The children, which guest code may change meanwhile.
    pub(super) fn each_child(&self) -> impl Iterator<Item = Value> {
        (0..).map_while(|index| self.child(index))
    }

    #[inline]
    pub(super) fn append(&self, child: Value) -> PyResult<()> {
        check(&child)?;
        let mut children = self.children.borrow_mut();
        children.try_reserve(1)?;
        children.push(child);
        Ok(())
    }

    fn truth(&self) -> PyResult<bool> {
        let advice = "Testing an element's truth value will always return True in future versions.  \
                      Use specific 'len(elem)' or 'elem is not None' test instead.";
        warn(exc::DeprecationWarning.class(), advice)?;
        Ok(!self.children.borrow().is_empty())
    }

    fn get_item(&self, key: &Value) -> PyResult {
        if key.tag() == Tag::Int
            && let Some(child) = self.child(key.bits() as usize)
        {
            return Ok(child);
        }
        let (subscript, children) = (subscript(key)?, self.children.borrow());
        match subscript {
            Subscript::Index(index) => position(index, children.len())
                .map(|index| children[index].clone())
                .ok_or_else(|| error!(IndexError, "child index out of range")),
            Subscript::Slice(bounds) => {
                Ok(bounds.within(children.len()).positions().map(|at| children[at].clone()).collect::<Vec<_>>().into())
            }
        }
    }

    /// Assigns to an item or a slice, or with `None` deletes it.
    fn assign(&self, key: &Value, value: Option<&Value>) -> PyResult<()> {
        let bounds = match subscript(key)? {
            Subscript::Slice(bounds) => bounds,
            Subscript::Index(index) => {
                let index = position(index, self.children.borrow().len());
                let index = index.ok_or_else(|| error!(IndexError, "child assignment index out of range"))?;
                value.map(check).transpose()?;
                self.children.borrow_mut().splice(index..=index, value.cloned());
                return Ok(());
            }
        };
        if value.is_some_and(|value| !value.is_iterable()) {
            raise!(TypeError, "assignment expects an iterable");
        }
        let new = value.map(|value| checked(value.to_vec()?)).transpose()?;
        let mut children = self.children.borrow_mut();
        let stride = bounds.within(children.len());
        match new {
            new if stride.step == 1 => {
                drop(children.splice(stride.start..stride.start + stride.len, new.unwrap_or_default()))
            }
            Some(new) if new.len() == stride.len => {
                stride.positions().zip(new).for_each(|(at, child)| children[at] = child)
            }
            Some(new) => {
                raise!(
                    ValueError,
                    "attempt to assign sequence of size {} to extended slice of size {}",
                    new.len(),
                    stride.len
                )
            }
            None => {
                stride.positions().for_each(|at| children[at] = Value::NONE);
                children.retain(|child| !child.is_none());
            }
        }
        Ok(())
    }
}
