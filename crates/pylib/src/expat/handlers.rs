//! A parser's handlers, and the arguments that each event gives them.

use std::slice;

use sqpyte_pyvm::prelude::*;

use super::Parser;
use crate::recent::shared;
use crate::xml::{Attributes, Event, Handler, Identifiers, Kind, Particle};

/// One handler for each kind of event, and then the attributes that were last given to the two default handlers.
#[derive(Default)]
pub(super) struct Handlers([Slot; KEEPING + 2]);

const KEEPING: usize = Kind::Default as usize + 1;
const EXPANDING: usize = KEEPING + 1;

impl Traverse for Handlers {
    fn traverse(&self, visitor: &mut Visitor) {
        self.0[..].traverse(visitor);
    }
}

impl Handlers {
    pub(super) fn copy(&self) -> Handlers {
        Handlers(self.0.each_ref().map(|handler| handler.get().into()))
    }
}

macro_rules! handlers {
    ($($name:literal $index:expr,)*) => {
        pub(super) static ATTRIBUTES: &[Def] = &[$(getter!(
            $name,
            |this: &Parser| this.handlers.0[$index as usize].get(),
            |this: &Parser, handler: Option<Value>| this.set_handler($index as usize, handler),
        )),*];
    };
}

handlers! {
    "StartElementHandler" Kind::Start,
    "EndElementHandler" Kind::End,
    "CharacterDataHandler" Kind::Text,
    "CommentHandler" Kind::Comment,
    "ProcessingInstructionHandler" Kind::Instruction,
    "StartNamespaceDeclHandler" Kind::StartNamespace,
    "EndNamespaceDeclHandler" Kind::EndNamespace,
    "StartCdataSectionHandler" Kind::StartCdata,
    "EndCdataSectionHandler" Kind::EndCdata,
    "XmlDeclHandler" Kind::Declaration,
    "StartDoctypeDeclHandler" Kind::StartDoctype,
    "EndDoctypeDeclHandler" Kind::EndDoctype,
    "EntityDeclHandler" Kind::Entity,
    "UnparsedEntityDeclHandler" Kind::UnparsedEntity,
    "NotationDeclHandler" Kind::Notation,
    "ElementDeclHandler" Kind::Element,
    "AttlistDeclHandler" Kind::AttributeList,
    "SkippedEntityHandler" Kind::Skipped,
    "ExternalEntityRefHandler" Kind::ExternalEntity,
    "NotStandaloneHandler" Kind::NotStandalone,
    "DefaultHandler" KEEPING,
    "DefaultHandlerExpand" EXPANDING,
}

fn text(text: &[u8]) -> Value {
    Str::from_wtf8(text).into()
}

/// Takes a content model from the front of its particles.
fn model(particles: &mut slice::Iter<Particle>) -> PyResult {
    check_recursion(" in conv_content_model")?;
    let Some(first) = particles.next() else { return Ok(Value::NONE) };
    let children: Vec<_> = (0..first.children).map(|_| model(particles)).collect::<PyResult<_>>()?;
    Ok(tuple![
        i64::from(first.kind),
        i64::from(first.quantifier),
        first.name.as_deref().map(text),
        Tuple::new(children)
    ])
}

impl Handler for Parser {
    #[inline]
    fn has(&self, kind: Kind) -> bool {
        self.handlers.0[kind as usize].tag() != Tag::None
    }

    fn handle(&self, event: Event) -> PyResult<bool> {
        let kind = event.kind();
        if kind != Kind::Text {
            self.flush()?;
        }
        let call = |arguments: &[Value]| self.call(kind, arguments);
        let name = |name: &[u8]| self.intern(name);
        let optional = |text: Option<&[u8]>| text.map_or(Ok(Value::NONE), name);
        let filled = |text: &[u8]| optional(Some(text).filter(|text| !text.is_empty()));
        let place = |it: &Identifiers| -> PyResult<_> {
            Ok([optional(it.base.as_deref())?, optional(it.system.as_deref())?, optional(it.public.as_deref())?])
        };
        let number = |flag: bool| Value::from(i32::from(flag));
        let answer = match event {
            Event::Text(piece) => return self.add_text(piece).map(|()| true),
            Event::Start(tag, attributes) => call(&[name(tag)?, self.attributes(attributes)?]),
            Event::End(tag) => call(&[name(tag)?]),
            Event::Comment(piece) | Event::Default(piece) => call(&[text(piece)]),
            Event::Instruction(target, data) => call(&[name(target)?, text(data)]),
            Event::StartNamespace(prefix, uri) => call(&[filled(prefix)?, filled(uri)?]),
            Event::EndNamespace(prefix) => call(&[filled(prefix)?]),
            Event::StartCdata | Event::EndCdata | Event::EndDoctype | Event::NotStandalone => call(&[]),
            Event::Declaration(version, encoding, is_standalone) => {
                call(&[version.map(text).into(), encoding.map(text).into(), is_standalone.map_or((-1).into(), number)])
            }
            Event::StartDoctype(root, identifiers, has_subset) => {
                let [_, system, public] = place(identifiers)?;
                call(&[name(root)?, system, public, number(has_subset)])
            }
            Event::Entity(entity) | Event::UnparsedEntity(entity) => {
                let mut arguments = vec![name(&entity.name)?];
                if kind == Kind::Entity {
                    arguments.extend([number(entity.is_parameter), entity.text.as_deref().map(text).into()]);
                }
                arguments.extend(place(&entity.identifiers)?);
                arguments.push(optional(entity.notation.as_deref())?);
                call(&arguments)
            }
            Event::Notation(notation, identifiers) => call(&[&[name(notation)?][..], &place(identifiers)?].concat()),
            Event::Element(tag, particles) => call(&[name(tag)?, model(&mut particles.iter())?]),
            Event::AttributeList(tag, attribute, kind, default, is_required) => {
                call(&[name(tag)?, name(attribute)?, text(kind), default.map(text).into(), number(is_required)])
            }
            Event::Skipped(entity, is_parameter) => call(&[name(entity)?, number(is_parameter)]),
            Event::ExternalEntity(context, identifiers) => {
                call(&[&[context.map(text).into()][..], &place(identifiers)?].concat())
            }
        }?;
        Ok(!matches!(kind, Kind::ExternalEntity | Kind::NotStandalone) || answer.extract::<i64>()? != 0)
    }
}

impl Parser {
    fn set_handler(&self, index: usize, handler: Option<Value>) -> PyResult<()> {
        let Some(handler) = handler else { raise!(RuntimeError, "Cannot delete attribute") };
        if index == Kind::Text as usize {
            self.flush()?;
        }
        if index >= KEEPING {
            self.handlers.0[Kind::Default as usize].set(handler.clone());
            self.xml.settings.keeps_references.set(index == KEEPING);
        }
        self.handlers.0[index].set(handler);
        Ok(())
    }

    /// Calls a handler, unless the last one has removed it.
    #[inline]
    fn call(&self, kind: Kind, arguments: &[Value]) -> PyResult {
        let handler = self.handlers.0[kind as usize].get();
        if handler.is_none() { Ok(Value::TRUE) } else { handler.call(arguments) }
    }

    #[inline]
    fn intern(&self, name: &[u8]) -> PyResult {
        let name = Value::from(shared(name));
        self.names.downcast::<Dict>().map_or_else(|| Ok(name.clone()), |names| names.set_default(&name, &name))
    }

    fn attributes(&self, attributes: &Attributes) -> PyResult {
        let mut pairs =
            attributes.iter().take(if self.omits_defaults.get() { attributes.specified } else { usize::MAX });
        if self.orders_attributes.get() {
            let mut items = Vec::with_capacity(2 * pairs.len());
            pairs.try_for_each(|(name, value)| self.intern(name).map(|name| items.extend([name, text(value)])))?;
            return Ok(items.into());
        }
        let dict = Dict::with_capacity(pairs.len());
        pairs.try_for_each(|(name, value)| dict.set(self.intern(name)?, text(value)))?;
        Ok(dict.into())
    }

    fn add_text(&self, piece: &[u8]) -> PyResult<()> {
        if self.buffer.borrow().len() + piece.len() > self.buffer_size.get() {
            self.flush()?;
        }
        if !self.buffers_text.get() || piece.len() > self.buffer_size.get() {
            return self.call(Kind::Text, &[text(piece)]).map(drop);
        }
        self.buffer.borrow_mut().extend_from_slice(piece);
        Ok(())
    }

    #[inline]
    pub(super) fn flush(&self) -> PyResult<()> {
        if self.buffer.borrow().is_empty() {
            return Ok(());
        }
        let piece = text(self.buffer.borrow_mut().drain(..).as_slice());
        self.call(Kind::Text, &[piece]).map(drop)
    }
}
