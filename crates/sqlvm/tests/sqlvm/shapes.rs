//! What the traces of typical statements look like.
