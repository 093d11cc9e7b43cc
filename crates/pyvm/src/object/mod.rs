//! What every Python object is made of: values, counted references, classes and attribute storage.

pub(crate) mod attributes;
pub(crate) mod class;
pub(crate) mod class_ref;
pub(crate) mod destroy;
pub(crate) mod reference;
pub(crate) mod special;
pub(crate) mod traverse;
pub(crate) mod typedef;
pub(crate) mod value;
