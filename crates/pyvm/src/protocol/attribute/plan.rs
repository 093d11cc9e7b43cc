//! Plans: what [`lookup`](super::lookup) has decided for a name and a shape, kept for the next time.
//!
//! Each instruction keeps its latest plan. Behind those is one table for all, which serves the instructions that see
//! many shapes, and the names that only `getattr` and `setattr` are given.

use std::cell::Cell;
use std::ptr;

use sqpyte_tracer::Machine;

use crate::builtins::string::layout::Str;
use crate::object::attributes::Shape;
use crate::object::class::{Flags, Type};
use crate::object::special::Special;
use crate::object::traced::shape::Receiver;
use crate::object::traced::val::Val;
use crate::object::value::{Tag, Value};
use crate::protocol::attribute::lookup::{Access, Reader, Source};

/// A class attribute, which its class keeps alive for as long as a plan holds.
#[derive(Clone, Copy)]
pub(super) struct Shared(Tag, i64);

impl Shared {
    fn of(value: &Value) -> Shared {
        Shared(value.tag(), value.bits())
    }

    #[inline(always)]
    pub(super) fn val<M: Machine>(self) -> Val<M> {
        Val::of(self.0, self.1)
    }
}

/// Where an attribute is.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(super) enum Plan {
    General,
    Inline(usize),
    Overflow(usize),
    /// A function or native method of the class, for an instance that has no dict.
    Method(Shared),
    /// A store that adds the attribute, inline.
    Add(&'static Shape),
    /// A store in the instance's dict.
    InDict,
    /// Nowhere, and no code would be asked for it.
    Missing,
    /// In the class.
    Class(Access, Shared),
    /// In the metaclass of the class that is being read.
    Metaclass(Access, Shared),
    /// A `__getattr__` or `__setattr__` that is a Python function.
    Hook(Shared),
}

/// A plan, and what it is for.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) key: Key,
    pub(super) plan: Plan,
    /// Whether a read looks in the instance's dict before it follows the plan.
    pub(super) tries_dict: bool,
}

/// The address of a shape or a class, plus a [`Usage`]; and the version of the class.
pub(super) type Key = (usize, u64);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Usage {
    Read,
    Write,
    /// `object.__setattr__`.
    PlainWrite,
    /// A read of a class itself, not through an instance.
    ClassRead,
    /// A read through `super`, for an instance.
    SuperRead,
    /// The same, for a class.
    SuperClassRead,
}

impl Usage {
    #[inline(always)]
    pub(super) fn key(self, address: usize, version: u64) -> Key {
        (address + self as usize, version)
    }
}

const TABLE_SIZE: usize = 4096;

sqpyte_tracer::interpreter_local! {
    /// Direct-mapped, with the address of the name in each entry. Zeroed pages cost nothing until they are used.
    static TABLE: Box<[Cell<(usize, Entry)>]> = vec![Cell::new((0, Entry::NONE)); TABLE_SIZE].into();
}

impl Entry {
    pub(super) const NONE: Entry = Entry { key: (0, 0), plan: Plan::General, tries_dict: false };

    /// The entry from the table, where `decide` puts it if need be.
    #[inline(always)]
    pub(super) fn shared(key: Key, name: &'static Str, decide: impl FnOnce() -> (Plan, bool)) -> Entry {
        let name = ptr::from_ref(name) as usize;
        let place = ((key.0 ^ name << 16) as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - TABLE_SIZE.ilog2());
        TABLE.with(|table| match table[place as usize].get() {
            (known, entry) if known == name && entry.key == key => entry,
            _ => {
                let (plan, tries_dict) = decide();
                table[place as usize].set((name, Entry { key, plan, tries_dict }));
                Entry { key, plan, tries_dict }
            }
        })
    }
}

impl Plan {
    fn own(shape: &Shape, index: usize) -> Plan {
        index.checked_sub(shape.capacity).map_or(Plan::Inline(index), Plan::Overflow)
    }

    fn class((access, target): (Access, Value)) -> Plan {
        Plan::Class(access, Shared::of(&target))
    }

    fn hook(method: Value) -> Plan {
        if method.tag() == Tag::Function { Plan::Hook(Shared::of(&method)) } else { Plan::General }
    }

    /// The plan for an instance, and whether its dict comes before that.
    #[inline(never)]
    pub(super) fn for_instance(receiver: Receiver, name: &Str, usage: Usage) -> (Plan, bool) {
        if usage == Usage::Read {
            Plan::for_read(receiver, name)
        } else {
            (Plan::for_write(receiver, name, usage), false)
        }
    }

    fn for_read(Receiver { class, shape, .. }: Receiver, name: &Str) -> (Plan, bool) {
        if class.reader() != Reader::Object {
            return (Plan::General, false);
        }
        let (hook, dict) = (class.special(Special::GetAttr), shape.filter(|shape| shape.is_dict));
        let plan = match class.resolve(name, || Some(Plan::own(shape?, shape?.find(name)?))) {
            Source::Own(plan) => plan,
            Source::Class(found) => match found.reading(class, true) {
                (access, _) if access.runs_code() && hook.is_some() => Plan::General,
                (Access::Method, function) if dict.is_none() => Plan::Method(Shared::of(&function)),
                reading => Plan::class(reading),
            },
            Source::Nowhere => hook.map_or(Plan::Missing, Plan::hook),
        };
        (plan, dict.is_some() && matches!(class.resolve(name, || dict), Source::Own(_)))
    }

    fn for_write(Receiver { class, shape, .. }: Receiver, name: &Str, usage: Usage) -> Plan {
        if let Some(writer) = class.custom_writer(Special::SetAttr).filter(|_| usage == Usage::Write) {
            return Plan::hook(writer);
        }
        if let Some(descriptor) = class.data_descriptor(name) {
            return Plan::class(descriptor.assigning(class));
        }
        let Some(shape) = shape.filter(|_| class.has(Flags::DICT)) else { return Plan::General };
        match shape.find(name) {
            Some(index) => Plan::own(shape, index),
            None if shape.is_dict => Plan::InDict,
            None if shape.len < shape.capacity => shape.with(name).map_or(Plan::General, Plan::Add),
            None => Plan::General,
        }
    }

    #[inline(never)]
    pub(super) fn for_class_read(class: &Type, name: &Str) -> Plan {
        let metaclass = class.class();
        let has_hook = metaclass.special(Special::GetAttr).is_some();
        let plan = match metaclass.resolve(name, || class.lookup(name)) {
            _ if metaclass.reader() != Reader::Type => Plan::General,
            Source::Own(found) => Plan::class(found.reading(class, false)),
            Source::Class(found) => {
                let (access, target) = found.reading(metaclass, true);
                Plan::Metaclass(access, Shared::of(&target))
            }
            Source::Nowhere if has_hook => Plan::General,
            Source::Nowhere => Plan::Missing,
        };
        match plan {
            Plan::Class(access, _) | Plan::Metaclass(access, _) if access.runs_code() && has_hook => Plan::General,
            plan => plan,
        }
    }

    /// The plan for `super(after, receiver).name`, where the receiver is `within` or an instance of it.
    #[inline(never)]
    pub(super) fn for_super(within: &Type, after: &Type, name: &Str, usage: Usage) -> Plan {
        let found = within.lookup_after(after, name);
        found.map_or(Plan::General, |found| Plan::class(found.reading(within, usage == Usage::SuperRead)))
    }
}
