//! What a parser reports. All text is valid UTF-8.

use sqpyte_pyvm::prelude::*;

use super::{Attributes, Entity, Identifiers, Particle};

pub(crate) trait Handler {
    fn has(&self, kind: Kind) -> bool;

    /// Gives `false` to refuse an external entity, or a document that does not stand alone.
    fn handle(&self, event: Event) -> PyResult<bool>;

    /// Whether text may be reported in pieces longer than a line.
    fn takes_whole_text(&self) -> bool {
        false
    }
}

macro_rules! events {
    ($($(#[$doc:meta])* $variant:ident $(($($type:ty),*))?,)*) => {
        pub(crate) enum Event<'a> { $($(#[$doc])* $variant $(($($type),*))?),* }

        #[derive(Clone, Copy, PartialEq, Eq)]
        pub(crate) enum Kind { $($variant),* }

        impl Event<'_> {
            #[inline]
            pub(crate) fn kind(&self) -> Kind {
                match self { $(Event::$variant { .. } => Kind::$variant),* }
            }
        }
    };
}

events! {
    Start(&'a [u8], &'a Attributes),
    End(&'a [u8]),
    Text(&'a [u8]),
    Comment(&'a [u8]),
    /// The target and the data.
    Instruction(&'a [u8], &'a [u8]),
    /// The prefix and the URI, either of which may be empty.
    StartNamespace(&'a [u8], &'a [u8]),
    EndNamespace(&'a [u8]),
    StartCdata,
    EndCdata,
    /// The version, the encoding, and whether the document stands alone.
    Declaration(Option<&'a [u8]>, Option<&'a [u8]>, Option<bool>),
    /// The name, the external subset, and whether there is an internal one.
    StartDoctype(&'a [u8], &'a Identifiers, bool),
    EndDoctype,
    Entity(&'a Entity),
    UnparsedEntity(&'a Entity),
    Notation(&'a [u8], &'a Identifiers),
    /// The name, and the content model in prefix order.
    Element(&'a [u8], &'a [Particle]),
    /// The element, the attribute, its type and default, and whether it is required or fixed.
    AttributeList(&'a [u8], &'a [u8], &'a [u8], Option<&'a [u8]>, bool),
    /// The name of an entity that is not expanded, and whether it is a parameter entity.
    Skipped(&'a [u8], bool),
    /// The context for a child parser, and where the entity is.
    ExternalEntity(Option<&'a [u8]>, &'a Identifiers),
    NotStandalone,
    /// Source text for which there is no other handler.
    Default(&'a [u8]),
}
