//! The fast paths of the instructions that read and assign attributes.

use sqpyte_pycompile::bytecode::{Dst, Operand, Slot};
use sqpyte_tracer::Machine;

use crate::interp::run::{Flow, Vm};
use crate::interp::super_object::Super;
use crate::object::reference::Payload;
use crate::object::traced::val::Val;
use crate::object::value::Tag;
use crate::protocol::attribute::traced::{AttributeSite, Found};

impl<M: Machine> Vm<M> {
    #[inline(always)]
    fn attribute_site(self, site: u32) -> &'static AttributeSite {
        &self.program().attributes[site as usize]
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn get_attribute(self, dst: Dst, object: Operand, site: u32) -> Option<Flow> {
        let site = self.attribute_site(site);
        match site.latest_value(self.m, self.get(object)) {
            Some(value) => self.finish(dst, value.retain(), [object]),
            None => self.get_any_attribute(dst, object, site),
        }
    }

    #[inline(never)]
    fn get_any_attribute(self, dst: Dst, object: Operand, site: &AttributeSite) -> Option<Flow> {
        let receiver = self.get(object);
        match site.find(self.m, receiver)? {
            Found::Value(value) => self.finish(dst, value.retain(), [object]),
            found => self.finish_reply(dst, found.read(self.m, receiver), [object]),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn set_attribute(self, object: Operand, site: u32, src: Operand) -> Option<Flow> {
        let site = self.attribute_site(site);
        if site.store_as_latest(self.m, self.get(object), self.get(src)).is_none() {
            return self.set_any_attribute(object, site, src);
        }
        self.consume([src, object]);
        Some(Flow::Next)
    }

    #[inline(never)]
    fn set_any_attribute(self, object: Operand, site: &AttributeSite, src: Operand) -> Option<Flow> {
        self.discard_reply(site.store(self.m, self.get(object), self.get(src))?, [src, object])
    }

    /// **E.** Sets up a call of a borrowed function with `object` as its first argument.
    #[inline(always)]
    pub(super) fn set_method(self, base: Slot, function: Val<M>, object: Operand) -> Option<Flow> {
        let (function, receiver) = (function.retain(), self.take(object));
        self.fill(base, function);
        self.fill(base.plus(1), receiver);
        Some(Flow::Next)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn load_method(self, base: Slot, object: Operand, site: u32) -> Option<Flow> {
        let site = self.attribute_site(site);
        match site.latest_method(self.m, self.get(object)) {
            Some(function) => self.set_method(base, function, object),
            None => self.load_any_method(base, object, site),
        }
    }

    #[inline(never)]
    fn load_any_method(self, base: Slot, object: Operand, site: &AttributeSite) -> Option<Flow> {
        let receiver = self.get(object);
        self.set_up_call(base, site.find(self.m, receiver)?, receiver, [object])
    }

    /// **GE.** Ends a `LoadMethod` or the like with what it has found in `receiver`.
    #[inline(always)]
    fn set_up_call<const N: usize>(
        self,
        base: Slot,
        found: Found<M>,
        receiver: Val<M>,
        operands: [Operand; N],
    ) -> Option<Flow> {
        match found {
            Found::Value(value) => self.finish(Dst::temporary(base), value.retain(), operands),
            Found::Method(function, first) => {
                let (function, first) = (function.retain(), first.retain());
                self.consume(operands);
                self.fill(base, function);
                self.fill(base.plus(1), first);
                Some(Flow::Next)
            }
            found => self.finish_reply(Dst::temporary(base), found.read(self.m, receiver), operands),
        }
    }

    #[inline(never)]
    pub(super) fn load_super(self, is_method: bool, base: Slot, site: u32) -> Option<Flow> {
        self.load(base).promote_type().filter(|class| class.is(Super::class()))?;
        let (after, receiver) = (self.load(base.plus(1)).promote_type()?, self.load(base.plus(2)));
        (!receiver.is(Tag::None)).then_some(())?;
        let found = self.attribute_site(site).find_after(self.m, after, receiver)?;
        let operands = [0, 1, 2].map(|index| Operand::consume(base.plus(index)));
        if is_method {
            return self.set_up_call(base, found, receiver, operands);
        }
        self.finish_reply(Dst::temporary(base), found.read(self.m, receiver), operands)
    }
}
