//! Making a class: its metaclass, its layout, its method resolution order and its hooks.

use std::ptr;

use crate::builtins::bytes::layout::Bytes;
use crate::builtins::cell::CellObject;
use crate::builtins::class::layout::TYPE;
use crate::builtins::descriptor::layout::{ClassMethod, StaticMethod};
use crate::builtins::dict::layout::Dict;
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::hooks;
use crate::builtins::int::layout::IntObject;
use crate::builtins::native_function::layout::{Getter, Member};
use crate::builtins::object::INSTANCE_DICT;
use crate::builtins::object::layout::OBJECT;
use crate::builtins::string::layout::{Str, intern};
use crate::builtins::tuple::layout::Tuple;
use crate::object::args::{Args, Keywords};
use crate::object::class::{Blueprint, Flags, Type};
use crate::object::class_ref::TypeRef;
use crate::object::def::Def;
use crate::object::error::PyResult;
use crate::object::gc::note_new_class;
use crate::object::reference::{Payload, Ref};
use crate::object::special::Special;
use crate::object::value::{Tag, Value};
use crate::protocol::import::warn;
use crate::{error, getter, name, raise};

/// Makes an immortal Python class from Rust, as a `class` statement in `module` would.
pub fn new_class(name: &str, module: &str, bases: &[&Type], attributes: &[(&str, Value)]) -> PyResult<&'static Type> {
    let namespace = Dict::new();
    namespace.set_str("__module__", module);
    attributes.iter().for_each(|(name, value)| namespace.set_str(name, value));
    let bases = Tuple::new(bases.iter().map(|base| base.value()));
    let class = new(TYPE.class(), Args::new(&[name.into(), bases.into(), namespace.into()]))?;
    Ok(class.extract::<&Type>()?.to_ref().leak())
}

/// The most derived of `metaclass` and the classes of `bases`.
pub(crate) fn most_derived<'a>(metaclass: &'a Type, bases: &'a [Value]) -> PyResult<&'a Type> {
    bases.iter().map(Value::class).try_fold(metaclass, |winner, other| match () {
        () if winner.is_subclass(other) => Ok(winner),
        () if other.is_subclass(winner) => Ok(other),
        () => raise!(
            TypeError,
            "metaclass conflict: the metaclass of a derived class must be a (non-strict) subclass of the metaclasses of all its bases"
        ),
    })
}

/// The nearest class up the chain of best bases that added to the instances' layout.
fn solid_base(class: &Type) -> &Type {
    let is_alike = |base: &&Type| ptr::eq(base.payload, class.payload) && base.slot_count == class.slot_count;
    std::iter::successors(Some(class), |class| class.base().filter(is_alike)).last().unwrap_or(class)
}

/// Whether an instance of one class can become an instance of the other.
pub(crate) fn same_layout(a: &Type, b: &Type) -> bool {
    let members = |class: &Type| {
        let attributes = class.mro().iter().flat_map(|class| class.dict().iter());
        let mut members: Vec<_> =
            attributes.filter_map(|(_, it)| it.exact::<Member>().map(|it| (it.index, it.name.as_bytes()))).collect();
        members.sort_unstable();
        members
    };
    let extended = |class| solid_base(class).base().map(|base| ptr::from_ref(solid_base(base)));
    ptr::eq(a.payload, b.payload)
        && a.slot_count == b.slot_count
        && (a.tag == Tag::Type || a.has(Flags::DICT) == b.has(Flags::DICT))
        && a.has(Flags::WEAKREFS) == b.has(Flags::WEAKREFS)
        && (solid_base(a).is(solid_base(b))
            || (ptr::eq(a.def, b.def) && extended(a) == extended(b) && members(a) == members(b)))
}

/// The base whose layout extends all the others'.
fn best_base<'a>(bases: &[&'a Type]) -> PyResult<&'a Type> {
    if let Some(sealed) = bases.iter().find(|base| !base.has(Flags::SUBCLASSABLE)) {
        raise!(TypeError, "type '{}' is not an acceptable base type", sealed.full_name());
    }
    bases.iter().try_fold(bases[0], |best, &base| match () {
        () if solid_base(best).is_subclass(solid_base(base)) => Ok(best),
        () if solid_base(base).is_subclass(solid_base(best)) => Ok(base),
        () => raise!(TypeError, "multiple bases have instance lay-out conflict"),
    })
}

fn base_classes<'a>(bases: &'a [Value]) -> PyResult<Vec<&'a Type>> {
    let as_class = |base: &'a Value| match base.as_type() {
        Some(class) => Ok(class),
        None if base.getattr_opt("__mro_entries__")?.is_some() => {
            raise!(TypeError, "type() doesn't support MRO entry resolution; use types.new_class()")
        }
        None => raise!(TypeError, "bases must be types"),
    };
    if bases.is_empty() { Ok(vec![OBJECT.class()]) } else { bases.iter().map(as_class).collect() }
}

/// The C3 linearisation of a class and its bases.
pub(super) fn linearize<'a>(class: &'a Type, bases: &[&'a Type]) -> PyResult<Vec<&'a Type>> {
    if let Some((_, twice)) =
        bases.iter().enumerate().find(|(at, base)| bases[..*at].iter().any(|other| other.is(base)))
    {
        raise!(TypeError, "duplicate base class {}", twice.name());
    }
    let mut lists: Vec<&[&Type]> = bases.iter().map(|base| base.mro()).chain([bases]).collect();
    let mut order = vec![class];
    loop {
        lists.retain(|list| !list.is_empty());
        let is_ready = |head: &&Type| !lists.iter().any(|list| list[1..].iter().any(|later| later.is(head)));
        match lists.iter().map(|list| list[0]).find(is_ready) {
            Some(next) => {
                order.push(next);
                lists.iter_mut().filter(|list| list[0].is(next)).for_each(|list| *list = &list[1..]);
            }
            None if lists.is_empty() => return Ok(order),
            None => break,
        }
    }
    let mut heads = Vec::new();
    for name in lists.iter().map(|list| list[0].name()) {
        if !heads.contains(&name) {
            heads.push(name);
        }
    }
    raise!(TypeError, "Cannot create a consistent method resolution order (MRO) for bases {}", heads.join(", "))
}

/// Computes the method resolution order, by the metaclass's `mro` if it has its own.
fn update_mro(class: &Type) -> PyResult<()> {
    let bases = class.bases();
    if let Some(base) = bases.iter().find(|base| base.has(Flags::UNORDERED)) {
        raise!(TypeError, "Cannot extend an incomplete type '{}'", base.full_name());
    }
    class.set_mro(&linearize(class, bases)?);
    let method = class.class().lookup(name!("mro")).filter(|method| method.tag() != Tag::MethodDescriptor);
    if let Some(method) = method {
        let (items, mut order) = (method.call_unbound(&class.value(), Args::default())?.to_vec()?, Vec::new());
        for item in &items {
            let Some(base) = item.as_type() else {
                raise!(TypeError, "mro() returned a non-class ('{}')", item.type_name())
            };
            if !solid_base(class).is_subclass(solid_base(base)) {
                raise!(TypeError, "mro() returned base with unsuitable layout ('{}')", base.full_name());
            }
            order.push(base);
        }
        if order.is_empty() {
            raise!(TypeError, "type MRO must not be empty");
        }
        // The method may have assigned `__bases__`, which has settled the order already.
        if ptr::eq(bases, class.bases()) {
            class.set_mro(&order);
        }
    }
    class.set_flag(Flags::UNORDERED, false);
    class.modified(None);
    Ok(())
}

/// The entries of a namespace that are only messages from the compiler.
const MESSAGES: [&str; 3] = ["__qualname__", "__classcell__", "__classdictcell__"];

/// What a class adds to its instances.
struct Additions {
    members: Vec<&'static Str>,
    flags: Flags,
}

fn additions(name: &str, base: &Type, namespace: &Dict) -> PyResult<Additions> {
    let is_variable =
        base.has_payload(Tuple::def()) || base.has_payload(Bytes::def()) || base.has_payload(IntObject::def());
    let Some(slots) = namespace.get_str("__slots__") else {
        return Ok(Additions {
            members: Vec::new(),
            flags: Flags::DICT.with(if is_variable { Flags::NONE } else { Flags::WEAKREFS }),
        });
    };
    let mut added = Additions { members: Vec::new(), flags: Flags::NONE };
    let slots = if slots.as_str().is_some() { vec![slots] } else { slots.to_vec()? };
    if !slots.is_empty() && (is_variable || base.tag == Tag::Type) {
        raise!(TypeError, "nonempty __slots__ not supported for subtype of '{}'", base.full_name());
    }
    for slot in slots {
        let Some(text) = slot.as_str() else {
            raise!(TypeError, "__slots__ items must be strings, not '{}'", slot.type_name())
        };
        if !slot.call_method("isidentifier", &[])?.truth()? {
            raise!(TypeError, "__slots__ must be identifiers");
        }
        match text.to_str()? {
            "__dict__" if base.has(Flags::DICT) || added.flags.contains(Flags::DICT) => {
                raise!(TypeError, "__dict__ slot disallowed: we already got one")
            }
            "__dict__" => added.flags = added.flags.with(Flags::DICT),
            "__weakref__" if base.has(Flags::WEAKREFS) || added.flags.contains(Flags::WEAKREFS) => {
                raise!(TypeError, "__weakref__ slot disallowed: we already got one")
            }
            "__weakref__" => added.flags = added.flags.with(Flags::WEAKREFS),
            text => {
                let (owner, is_private) =
                    (name.trim_start_matches('_'), text.starts_with("__") && !text.ends_with("__"));
                let member =
                    if is_private && !owner.is_empty() { intern(&format!("_{owner}{text}")) } else { intern(text) };
                if namespace.get_name(member).is_some() {
                    raise!(ValueError, "'{member}' in __slots__ conflicts with class variable");
                }
                added.members.push(member);
            }
        }
    }
    added.members.sort_by_key(|member| member.as_bytes());
    Ok(added)
}

/// `type.__new__`.
pub(super) fn new(metaclass: &Type, args: Args) -> PyResult {
    let [name, bases, namespace] = args.positional else {
        if metaclass.is_native(&TYPE) {
            raise!(TypeError, "type() takes 1 or 3 arguments");
        }
        raise!(TypeError, "type.__new__() takes exactly 3 arguments ({} given)", args.positional.len());
    };
    let wrong = |position, expected, given: &Value| {
        error!(TypeError, "type.__new__() argument {position} must be {expected}, not {}", given.type_name())
    };
    let name = name.as_str().ok_or_else(|| wrong(1, "str", name))?.to_str()?;
    let bases = bases.downcast::<Tuple>().ok_or_else(|| wrong(2, "tuple", bases))?.as_slice();
    let namespace = namespace.downcast::<Dict>().ok_or_else(|| wrong(3, "dict", namespace))?.copy();
    if name.contains('\0') {
        raise!(ValueError, "type name must not contain null characters");
    }
    let classes = base_classes(bases)?;
    let winner = most_derived(metaclass, bases)?;
    if !winner.is(metaclass) && !winner.inherits(Special::New, &TYPE) {
        return args.with_first(&winner.value(), |args| winner.value().getattr("__new__")?.call_with(args));
    }
    let messages = MESSAGES.map(|name| namespace.remove_name(intern(name)));
    let class = &lay_out(winner, name, &classes, namespace)?;
    note_new_class();
    let first_bases = class.bases().as_ptr();
    fill_namespace(class, messages)?;
    update_mro(class)?;
    // A metaclass's `mro` may have assigned `__bases__`, which joins them.
    if class.bases().as_ptr() == first_bases {
        class.join_bases();
    }
    run_hooks(class, args.keywords)?;
    Ok(class.value())
}

fn lay_out(metaclass: &Type, name: &str, bases: &[&Type], namespace: Ref<Dict>) -> PyResult<TypeRef> {
    let base = best_base(bases)?;
    let added = additions(name, base, &namespace)?;
    let own = added.flags.with(Flags::HEAP).with(Flags::MUTABLE).with(Flags::SUBCLASSABLE).with(Flags::UNORDERED);
    let class = Type::allocate(
        Some(metaclass),
        name,
        Blueprint {
            def: base.def,
            payload: base.payload,
            tag: match base.tag {
                tag @ (Tag::Type | Tag::Module) => tag,
                _ if base.has_payload(&OBJECT) => Tag::Instance,
                _ => Tag::Object,
            },
            flags: bases.iter().fold(own, |flags, base| flags.with(base.flags.get().inherited())),
            slot_count: base.slot_count + added.members.len(),
        },
    );
    class.set_bases(bases, base);
    // The first base that patterns take for a sequence or a mapping says which of the two the class is.
    if let Some(first) = bases.iter().find(|base| base.has(Flags::SEQUENCE.with(Flags::MAPPING))) {
        class.set_flag(if first.has(Flags::SEQUENCE) { Flags::MAPPING } else { Flags::SEQUENCE }, false);
    }
    for (&name, index) in added.members.iter().zip(base.slot_count..) {
        if namespace.get_name(name).is_none() {
            namespace.set_name(name, Member::new(&class, name, index, false).into());
        }
    }
    static WEAKREF: Def = getter!("__weakref__", hooks::first_weak_reference);
    for (flag, def) in [(Flags::DICT, &INSTANCE_DICT), (Flags::WEAKREFS, &WEAKREF)] {
        let is_new = class.has(flag) && !class.bases().iter().any(|base| base.has(flag)) && class.tag != Tag::Type;
        if is_new && namespace.get_str(def.name()).is_none() {
            namespace.set_str(def.name(), Getter::of_class(def, &class));
        }
    }
    class.dict.get_or_init(|| namespace);
    Ok(class)
}

/// Adds the entries that every class has, and acts on the [`MESSAGES`].
fn fill_namespace(class: &Type, [qualname, class_cell, dict_cell]: [Option<Value>; 3]) -> PyResult<()> {
    let dict = class.dict();
    if let Some(qualname) = qualname {
        let Some(text) = qualname.as_str() else {
            raise!(TypeError, "type __qualname__ must be a str, not {}", qualname.type_name())
        };
        class.qualname.replace(text.to_string());
    }
    if dict.get_str("__module__").is_none()
        && let Some(module) = hooks::current_globals().and_then(|globals| globals.get_str("__name__"))
    {
        dict.set_str("__module__", module);
    }
    for (name, wrapper) in [
        (name!("__new__"), StaticMethod::class()),
        (name!("__init_subclass__"), ClassMethod::class()),
        (name!("__class_getitem__"), ClassMethod::class()),
    ] {
        if let Some(function) = dict.get_name(name).filter(|function| function.tag() == Tag::Function) {
            dict.set_name(name, wrapper.call(&[function])?);
        }
    }
    for (name, cell, contents) in [(MESSAGES[1], class_cell, class.value()), (MESSAGES[2], dict_cell, dict.value())] {
        if let Some(cell) = cell {
            let wrong = || error!(TypeError, "{name} must be a nonlocal cell, not <class '{}'>", cell.type_name());
            cell.exact::<CellObject>().ok_or_else(wrong)?.0.set(contents);
        }
    }
    match dict.get_str("__doc__") {
        Some(doc) => drop(doc.as_str().map(Str::to_str).transpose()?),
        None => dict.set_str("__doc__", ()),
    }
    if dict.keys().any(|key| key.as_str().is_none()) {
        warn(exc::RuntimeWarning.class(), &format!("non-string key in the __dict__ of class {}", class.name()))?;
    }
    if dict.get_str("__eq__").is_some() && dict.get_str("__hash__").is_none() {
        dict.set_str("__hash__", ());
    }
    Ok(())
}

/// Calls `__set_name__` on the attributes, then the parent's `__init_subclass__`.
fn run_hooks(class: &Type, keywords: Keywords) -> PyResult<()> {
    for (key, value) in class.dict().iter().collect::<Vec<_>>() {
        if let Some(hook) = value.lookup_special(name!("__set_name__"))?
            && let Err(error) = hook.call(&[class.value(), key.clone()])
        {
            let (kind, key, owner) = (value.type_name(), key.repr()?, class.name());
            return Err(error.with_note(&format!("Error calling __set_name__ on '{kind}' instance {key} in '{owner}'")));
        }
    }
    if !class.mro().iter().any(|member| member.is(class)) {
        raise!(
            TypeError,
            "super(type, obj): obj (type {0}) is not an instance or subtype of type ({0}).",
            class.name()
        );
    }
    match class
        .mro()
        .iter()
        .skip_while(|member| !member.is(class))
        .skip(1)
        .find_map(|base| base.dict().get_name(name!("__init_subclass__")))
    {
        Some(hook) => hook.bind(None, class)?.call_with(Args { positional: &[], keywords }).map(drop),
        None => Ok(()),
    }
}

/// Assigns `__bases__`.
pub(super) fn set_bases(class: &Type, bases: &Value) -> PyResult<()> {
    let name = class.name();
    let bases = match bases.downcast::<Tuple>().map(|bases| bases.as_slice()) {
        None => raise!(TypeError, "can only assign tuple to {name}.__bases__, not {}", bases.type_name()),
        Some([]) => raise!(TypeError, "can only assign non-empty tuple to {name}.__bases__, not ()"),
        Some(bases) if let Some(other) = bases.iter().find(|base| base.as_type().is_none()) => {
            raise!(TypeError, "{name}.__bases__ must be tuple of classes, not '{}'", other.type_name())
        }
        Some(bases) => base_classes(bases)?,
    };
    if bases.iter().any(|base| base.is_subclass(class) || descends(base, class)) {
        raise!(TypeError, "a __bases__ item causes an inheritance cycle");
    }
    let (base, old_base) = (best_base(&bases)?, class.base().unwrap_or(class));
    if !solid_base(base).is(solid_base(old_base)) {
        raise!(TypeError, "__bases__ assignment: '{}' object layout differs from '{}'", base.name(), old_base.name());
    }
    linearize(class, &bases)?;
    let old_bases = class.bases();
    class.set_bases(&bases, base);
    class.join_bases();
    let (new_bases, mut undo) = (class.bases(), Vec::new());
    let mut pending = std::collections::VecDeque::from([class.to_ref()]);
    while let Some(next) = pending.pop_front() {
        undo.push((next.clone(), next.mro().iter().map(|class| class.to_ref()).collect::<Vec<_>>()));
        if let Err(error) = update_mro(&next) {
            // Unless a metaclass has assigned the bases again meanwhile, everything goes back as it was.
            if ptr::eq(new_bases, class.bases()) {
                undo.iter().rev().for_each(|(class, mro)| class.set_mro(TypeRef::borrow_all(mro)));
                class.set_bases(old_bases, old_base);
                class.join_bases();
            }
            class.modified(None);
            return Err(error);
        }
        pending.extend(next.subclasses());
    }
    Ok(())
}

/// Whether `ancestor` is among the bases of `class` or of theirs, whatever a metaclass says of the order.
fn descends(class: &Type, ancestor: &Type) -> bool {
    let (mut pending, mut seen) = (vec![class], hashbrown::HashSet::new());
    while let Some(class) = pending.pop() {
        pending.extend(class.bases().iter().filter(|&&base| seen.insert(ptr::from_ref(base))));
    }
    seen.contains(&ptr::from_ref(ancestor))
}
