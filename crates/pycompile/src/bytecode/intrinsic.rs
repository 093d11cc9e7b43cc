//! The rare operations behind [`Instr::Intrinsic`](super::Instr::Intrinsic).

use super::operand::byte_enum;

byte_enum! {
    /// Each entry gives the arguments and the result, which is `None` where none is given.
    Intrinsic {
        /// `(name, fromlist, level)`: `__import__(name, globals, namespace, fromlist, level)`.
        ImportName,
        /// `(module, name)`: the attribute, or the submodule in `sys.modules`, or `ImportError`.
        ImportFrom,
        /// `(module)`: copies its public names into the frame's namespace.
        ImportStar,
        /// `(value)`: calls `sys.displayhook`.
        Display,
        /// `()`: `builtins.__build_class__`. It is called as in CPython. The class body returns
        /// its `__class__` cell or `None`, and stores `__classcell__` and `__classdictcell__`
        /// for `type.__new__` to fill (the latter with the class's own dict) and remove.
        BuildClass,
        /// `()`: the frame's namespace, which at module level may be the globals.
        Namespace,
        /// `()`: puts an empty dict under `__annotations__` in the namespace, unless it has one.
        SetupAnnotations,
        /// `(mapping, name)`: `mapping[name]`, or else as `LoadGlobal`.
        LoadFromMappingOrGlobal,
        /// `(mapping, name, cell)`: `mapping[name]`, or else the cell's contents, or `NameError`.
        LoadFromMappingOrCell,
        /// `(list)`: a tuple of its items.
        ListToTuple,
        /// `()`: the builtin class.
        AssertionError,
        /// `()`: the builtin class.
        NotImplementedError,
        /// `()`: the builtin class.
        StopAsyncIteration,

        /// `(value)`: a generator or coroutine as it is, and otherwise `iter(value)`.
        YieldFromIter,
        /// `(value)`: the iterator that `await value` drives.
        Awaitable,
        /// `(value)`: the same, for what `__aenter__` has returned.
        AwaitableEnter,
        /// `(value)`: the same, for what `__aexit__` has returned.
        AwaitableExit,
        /// `(value)`: `value.__aiter__()`, checked.
        AsyncIter,
        /// `(iterator)`: the `Awaitable` of `iterator.__anext__()`.
        AsyncNext,

        /// `(subject)`: whether a sequence pattern can match it.
        IsSequence,
        /// `(subject)`: whether a mapping pattern can match it.
        IsMapping,
        /// `(subject)`: `len(subject)`.
        Length,
        /// `(subject, keys)`: a tuple of the values under a tuple of keys, found with `get`, or `None`
        /// if one is missing. A repeated key is a `ValueError`.
        MatchKeys,
        /// `(subject, class, positional count, keyword names)`: a tuple of the attributes that a
        /// class pattern names, or `None` if it does not match.
        MatchClass,

        /// `(exception or None, class)`: the pair `(matched, rest)` for an `except*` clause; either
        /// may be `None`. A bare exception that matches is wrapped in a group. Unless `None`,
        /// `matched` becomes the exception being handled.
        SplitGroup,
        /// `(original, list)`: what is left to raise after `except*` clauses, or `None`. The list has
        /// what the clauses raised, then the unmatched rest or `None`. CPython's `PREP_RERAISE_STAR`.
        MergeGroup,

        /// `(name)`: a `TypeVar` of inferred variance.
        TypeVar,
        /// `(name, evaluate)`: the same, with a bound that the function computes lazily.
        TypeVarWithBound,
        /// `(name, evaluate)`: the same, with lazy constraints.
        TypeVarWithConstraints,
        /// `(name)`.
        ParamSpec,
        /// `(name)`.
        TypeVarTuple,
        /// `(parameter, evaluate)`: the parameter, given a lazy default.
        SetTypeParamDefault,
        /// `(function, parameters)`: the function, with `__type_params__` set.
        SetFunctionTypeParams,
        /// `(parameters)`: `Generic[*parameters]`.
        SubscriptGeneric,
        /// `(name, parameters or None, evaluate)`: a `TypeAliasType`.
        TypeAlias,

        /// `(value, expression text, conversion letter or None, format spec)`: an `Interpolation`.
        Interpolation,
        /// `(strings, interpolations)`: a `Template` of two tuples, the first longer by one.
        Template,
    }
}
