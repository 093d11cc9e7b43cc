//! `mappingproxy`: a read-only view of a mapping.

use crate::prelude::*;

pub(crate) struct MappingProxy(Value);

traverse!(MappingProxy: 0);
native_type!(MappingProxy, "mappingproxy", &[], .mapping());

pub(crate) fn new(mapping: Value) -> Value {
    Ref::new(MappingProxy(mapping)).into()
}
