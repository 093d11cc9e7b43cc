//! Which parameter each argument goes to, for Python functions and native ones alike.

/// The kinds of a function's parameters. The named ones are numbered in the order in which they are written.
#[derive(Clone, Copy)]
pub(crate) struct Arity {
    pub(crate) positional_only: usize,
    /// Those that can be given by position.
    pub(crate) positional: usize,
    /// All but `*args` and `**keywords`.
    pub(crate) named: usize,
    pub(crate) has_varargs: bool,
    pub(crate) has_keywords: bool,
}

/// Where a keyword argument goes.
pub(crate) enum Destination {
    Parameter(usize),
    /// To `**keywords`.
    Rest,
    Nowhere,
}

impl Arity {
    /// The positional arguments that go to named parameters, and those that are left for `*args`.
    #[inline(always)]
    pub(crate) fn split<T>(self, arguments: &[T]) -> (&[T], &[T]) {
        arguments.split_at(arguments.len().min(self.positional))
    }

    /// `has_name` tells whether a parameter has the argument's name.
    #[inline(always)]
    pub(crate) fn destination(self, has_name: impl Fn(usize) -> bool) -> Destination {
        match (self.positional_only..self.named).find(|&index| has_name(index)) {
            Some(index) => Destination::Parameter(index),
            None if self.has_keywords => Destination::Rest,
            None => Destination::Nowhere,
        }
    }

    pub(crate) fn takes_keywords(self) -> bool {
        self.has_keywords || self.positional_only < self.named
    }
}
