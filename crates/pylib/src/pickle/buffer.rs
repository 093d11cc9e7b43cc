//! `PickleBuffer`: bytes that protocol 5 may hand over outside the pickle.

use std::cell::RefCell;

use sqpyte_pyvm::prelude::*;
use sqpyte_pyvm::text::MemoryView;
use sqpyte_pyvm::text::item::Item;

pub(super) struct PickleBuffer {
    /// What exports the bytes, and a view that keeps it from resizing them. `None` once released.
    held: RefCell<Option<(Value, Ref<MemoryView>)>>,
}

traverse!(PickleBuffer: held);
native_type!(PickleBuffer, "pickle.PickleBuffer", &[METHODS], .weakrefs().buffer(|this| this.extract::<&PickleBuffer>()?.export()));

static METHODS: &[Def] = &[
    static_method!("__new__(cls, buffer, /)", PickleBuffer::create),
    method!("__buffer__(flags, /)", |this: &Value, flags: i32| MemoryView::with_flags(this, flags)),
    method!("raw()", PickleBuffer::raw),
    method!("release()", |this: &PickleBuffer| drop(this.held.take())),
];

impl PickleBuffer {
    fn create(_: &Type, source: &Value) -> PyResult<Ref<PickleBuffer>> {
        if !source.has_buffer() {
            source.buffer()?;
        }
        let view = MemoryView::new(source)?;
        let exporter = if source.downcast::<MemoryView>().is_some() { view.value() } else { source.clone() };
        Ok(Ref::new(PickleBuffer { held: RefCell::new(Some((exporter, view))) }))
    }

    pub(super) fn export(&self) -> PyResult<Buffer> {
        let exporter = self.held.borrow().as_ref().map(|(exporter, _)| exporter.clone());
        exporter.ok_or_else(|| error!(ValueError, "operation forbidden on released PickleBuffer object"))?.buffer()
    }

    fn raw(&self) -> PyResult<Ref<MemoryView>> {
        let mut buffer = self.export()?;
        buffer.item = Item::BYTE;
        Ok(MemoryView::of(buffer))
    }
}
