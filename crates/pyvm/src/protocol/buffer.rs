//! The buffer protocol: asking any value for its bytes.

use crate::object::buffer::Buffer;
use crate::object::error::PyResult;
use crate::object::limits::check_recursion;
use crate::object::value::Value;
use crate::{name, raise};

impl Value {
    fn exporter(&self) -> Option<fn(&Value) -> PyResult<Buffer>> {
        std::iter::successors(Some(self.class().def), |def| def.base).find_map(|def| def.buffer)
    }

    pub fn has_buffer(&self) -> bool {
        self.exporter().is_some() || (self.class().is_heap() && self.class().lookup(name!("__buffer__")).is_some())
    }

    /// Borrows the bytes of a bytes-like object.
    pub fn buffer(&self) -> PyResult<Buffer> {
        let buffer = self.lend()?;
        buffer.probe().map(|()| buffer)
    }

    /// As [`Value::buffer`], for a caller that probes the parts that it uses.
    pub(crate) fn lend(&self) -> PyResult<Buffer> {
        if let Some(export) = self.exporter() {
            return export(self);
        }
        check_recursion("")?;
        match self.lookup_special(name!("__buffer__"))? {
            Some(method) => method.call(&[0.into()])?.lend(),
            None => raise!(TypeError, "a bytes-like object is required, not '{}'", self.type_name()),
        }
    }
}
