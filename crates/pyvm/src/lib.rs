//! Internal to sqpyte.
