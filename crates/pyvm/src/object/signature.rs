//! Binds the arguments of a call to a native function's parameters, with CPython's wording when they do not fit.

use crate::algorithm::arity::{Arity, Destination};
use crate::algorithm::text::spelling::closest;
use crate::builtins::bytes::layout::Bytes;
use crate::builtins::exception::layout::hierarchy as exc;
use crate::builtins::tuple::layout::Tuple;
use crate::object::args::{Args, Borrowed, Keywords};
use crate::object::class::Type;
use crate::object::def::{Body, Native, NativeFn};
use crate::object::error::{PyErr, PyResult};
use crate::object::hooks;
use crate::object::limits::{check_recursion, is_stack_low};
use crate::object::special::Special;
use crate::object::value::Value;
use crate::{error, raise};

pub(crate) struct Parameter {
    pub(crate) name: &'static str,
    is_optional: bool,
    /// Empty if there is no literal default.
    pub(crate) default: Value,
}

/// The parameters of a native function. Each count includes the receiver.
pub(crate) struct Signature {
    pub(crate) parameters: Vec<Parameter>,
    /// 1 if the first parameter is a receiver or a class, which messages do not count.
    implicit: usize,
    arity: Arity,
    /// The number of parameters up to the last one without a default.
    required: usize,
    /// The fewest arguments that need no binding. An audited function always takes that path.
    least_plain: usize,
    /// One more than the most that need no check but of the receiver.
    most_plain: usize,
    /// The class that a method's first argument must be an instance of.
    receiver: Option<&'static Type>,
    function: NativeFn,
    is_new: bool,
}

/// Arguments in the order of the parameters. An absent one is empty, or beyond the end.
pub struct Call<'a> {
    pub(crate) native: &'a Native,
    pub(crate) signature: &'a Signature,
    pub(crate) named: &'a [Value],
    pub(crate) rest: Args<'a>,
}

pub(crate) fn literal(text: &str) -> Value {
    match text {
        "None" => Value::NONE,
        "True" => Value::TRUE,
        "False" => Value::FALSE,
        _ if text.starts_with(['\'', '"']) => unquote(text).into(),
        _ if text.starts_with("b'") => Bytes::new(unquote(&text[1..]).as_bytes()).into(),
        "()" => Tuple::empty().into(),
        _ => text.parse::<i64>().map(Value::from).or(text.parse::<f64>().map(Value::from)).unwrap_or(Value::EMPTY),
    }
}

fn unquote(text: &str) -> String {
    text[1..text.len() - 1].replace("\\n", "\n").replace("\\r", "\r").replace("\\t", "\t")
}

fn plural(count: usize) -> &'static str {
    if count == 1 { "" } else { "s" }
}

impl Signature {
    fn parse(native: &Native) -> Signature {
        let (def, is_audited) = (native.def, native.event.get().is_some());
        let is_new = def.name() == "__new__";
        let has_receiver = !matches!(def.body, Body::Function(_));
        let implicit = usize::from(has_receiver || is_new);
        let (mut parameters, mut positional_only, mut positional) = (Vec::new(), implicit, None);
        let (mut has_varargs, mut has_keywords) = (false, false);
        if has_receiver {
            parameters.push(Parameter { name: "self", is_optional: false, default: Value::EMPTY });
        }
        let list = def.text.split_once('(').and_then(|(_, list)| list.strip_suffix(')')).unwrap_or("");
        let mut quoted = false;
        let separates = |c| {
            quoted ^= c == '\'';
            c == ',' && !quoted
        };
        for item in list.split(separates).map(str::trim).filter(|item| !item.is_empty()) {
            if item == "/" {
                positional_only = parameters.len();
            } else if item.starts_with("**") {
                has_keywords = true;
            } else if item.starts_with('*') {
                (positional, has_varargs) = (Some(parameters.len()), item != "*");
            } else {
                let (name, default) = item.split_once('=').map_or((item, None), |(name, text)| (name, Some(text)));
                parameters.push(Parameter {
                    name,
                    is_optional: default.is_some(),
                    default: default.map_or(Value::EMPTY, literal),
                });
            }
        }
        let positional = positional.unwrap_or(parameters.len());
        let required = parameters.iter().rposition(|parameter| !parameter.is_optional).map_or(0, |last| last + 1);
        let arity = Arity { positional_only, positional, named: parameters.len(), has_varargs, has_keywords };
        let least_plain = if is_audited { usize::MAX } else { required };
        let (function, receiver): (NativeFn, _) = match def.body {
            Body::Function(function) | Body::ClassMethod(function) => (function, None),
            Body::Method(function) => (function, native.owner),
            _ => (call_next, native.owner),
        };
        let most_plain = if is_new { 0 } else { positional + 1 };
        Signature { parameters, implicit, arity, required, least_plain, most_plain, receiver, function, is_new }
    }
}

impl Native {
    #[inline]
    pub(crate) fn signature(&self) -> &Signature {
        self.signature.get_or_init(|| Box::new(Signature::parse(self)))
    }

    /// Calls a function or method. A method's receiver is the first argument.
    #[inline(always)]
    pub(crate) fn call(&self, args: Args) -> PyResult {
        if let Some(signature) = self.signature.get()
            && args.keywords.is_empty()
            && (signature.least_plain..signature.most_plain).contains(&args.positional.len())
            && signature.receiver.is_none_or(|owner| args.positional[0].class().is(owner))
            && !is_stack_low()
        {
            return (signature.function)(&Call {
                native: self,
                signature,
                named: args.positional,
                rest: Args::default(),
            });
        }
        self.check_and_call(args)
    }

    #[inline(never)]
    fn check_and_call(&self, args: Args) -> PyResult {
        check_recursion(" while calling a Python object")?;
        let signature = self.signature();
        if signature.is_new {
            self.check_new(args.positional.first())?;
        } else if signature.receiver.is_some() {
            self.check_receiver(args.positional.first())?;
        }
        let (arity, (named, extra)) = (signature.arity, signature.arity.split(args.positional));
        let passes_keywords = args.keywords.is_empty() || arity.has_keywords && arity.positional_only == arity.named;
        if named.len() >= signature.least_plain && (extra.is_empty() || arity.has_varargs) && passes_keywords {
            return (signature.function)(&Call {
                native: self,
                signature,
                named,
                rest: Args { positional: extra, ..args },
            });
        }
        self.bind_and_call(signature.function, args)
    }

    /// The positional arguments that a call with keywords comes to, as places among its own or as defaults. It is
    /// `None` if no call without keywords would mean the same.
    pub(crate) fn positions(&self, given: usize, names: &[Value]) -> Option<Vec<Result<usize, &Value>>> {
        let signature = self.signature();
        let mut places: Vec<_> = (0..given).map(Some).collect();
        for (at, name) in names.iter().enumerate() {
            let name = name.as_str()?;
            let Destination::Parameter(index) = signature.arity.destination(|it| name == signature.parameters[it].name)
            else {
                return None;
            };
            places.resize(places.len().max(index + 1), None);
            (index < signature.arity.positional && places[index].replace(given + at).is_none()).then_some(())?;
        }
        let default = |index: usize| Some(&signature.parameters[index].default).filter(|it| !it.is_empty()).map(Err);
        places.into_iter().enumerate().map(|(index, place)| place.map(Ok).or_else(|| default(index))).collect()
    }

    #[inline]
    pub(crate) fn check_receiver(&self, receiver: Option<&Value>) -> PyResult<()> {
        match (self.owner, receiver) {
            (Some(owner), Some(receiver)) if receiver.is_instance(owner) => Ok(()),
            (None, _) => Ok(()),
            (Some(owner), _) => Err(self.wrong_receiver(owner, receiver)),
        }
    }

    #[cold]
    fn wrong_receiver(&self, owner: &Type, receiver: Option<&Value>) -> PyErr {
        let (name, owner) = (self.def.name(), owner.full_name());
        let is_slot = self.is_slot;
        match receiver.map(Value::type_name) {
            None if is_slot => error!(TypeError, "descriptor '{name}' of '{owner}' object needs an argument"),
            None => error!(TypeError, "unbound method {}() needs an argument", self.qualname()),
            Some(given) if is_slot => {
                error!(TypeError, "descriptor '{name}' requires a '{owner}' object but received a '{given}'")
            }
            Some(given) => {
                error!(TypeError, "descriptor '{name}' for '{owner}' objects doesn't apply to a '{given}' object")
            }
        }
    }

    /// Checks that `__new__` is asked for a class whose instances it knows how to make.
    fn check_new(&self, class: Option<&Value>) -> PyResult<()> {
        let is_other = |owner: &&Type| !class.and_then(Value::as_type).is_some_and(|class| class.is(owner));
        let Some(owner) = self.owner.filter(is_other) else { return Ok(()) };
        let name = || owner.full_name();
        let Some(given) = class else { raise!(TypeError, "{}.__new__(): not enough arguments", name()) };
        let Some(class) = given.as_type() else {
            raise!(TypeError, "{}.__new__(X): X is not a type object ({})", name(), given.type_name());
        };
        if !class.is_subclass(owner) {
            raise!(TypeError, "{0}.__new__({1}): {1} is not a subtype of {0}", name(), class.full_name());
        }
        if !std::ptr::eq(class.payload, owner.payload) || !(class.tag.is_counted() || class.is(owner)) {
            if class.def.class().special(Special::New).zip(owner.special(Special::New)).is_some_and(|(a, b)| a.is(&b)) {
                raise!(TypeError, "cannot create '{}' instances", class.full_name());
            }
            raise!(
                TypeError,
                "{}.__new__({}) is not safe, use {}.__new__()",
                name(),
                class.full_name(),
                class.def.name
            );
        }
        Ok(())
    }

    #[inline(never)]
    fn bind_and_call(&self, function: NativeFn, args: Args) -> PyResult {
        let signature = self.signature();
        let (given, extra) = signature.arity.split(args.positional);
        if !args.keywords.is_empty() && !signature.arity.takes_keywords() {
            if self.leaves_keywords_to_init(given) {
                return self.bind_and_call(function, Args::new(args.positional));
            }
            if self.is_slot && !matches!(self.def.name(), "__init__" | "__call__") {
                raise!(TypeError, "wrapper {}() takes no keyword arguments", self.def.name());
            }
            raise!(TypeError, "{}() takes no keyword arguments", self.caller_name(true));
        }
        let Arity { named: most, has_varargs, has_keywords, .. } = signature.arity;
        if !has_varargs && (!extra.is_empty() || (!has_keywords && given.len() + args.keywords.names.len() > most)) {
            return Err(self.wrong_count(args));
        }
        let (mut named, mut names, mut values) = (Borrowed::default(), Borrowed::default(), Borrowed::default());
        given.iter().for_each(|value| named.push(value));
        named.pad(signature.parameters.len());
        let mut unexpected = None;
        for (key, (name, value)) in args.keywords.names.iter().zip(args.keywords.iter()) {
            match signature.arity.destination(|index| name == signature.parameters[index].name) {
                Destination::Parameter(index) if index < given.len() => {
                    let (function, position) = (self.caller_name(false), index + 1 - signature.implicit);
                    raise!(TypeError, "argument for {function}() given by name ('{name}') and position ({position})");
                }
                Destination::Parameter(index) => named.set(index, value),
                Destination::Rest => {
                    names.push(key);
                    values.push(value);
                }
                Destination::Nowhere => unexpected = unexpected.or(Some(name)),
            }
        }
        let named = named.as_slice();
        if let Some(index) =
            (0..signature.required).find(|&i| named[i].is_empty() && !signature.parameters[i].is_optional)
        {
            if index < signature.arity.positional_only {
                return Err(self.wrong_count(args));
            }
            let (name, position) = (signature.parameters[index].name, index + 1 - signature.implicit);
            raise!(TypeError, "{}() missing required argument '{name}' (pos {position})", self.caller_name(false));
        }
        if let Some(name) = unexpected {
            let known = signature.parameters[signature.arity.positional_only..].iter().map(|parameter| parameter.name);
            let hint =
                closest(name.as_bytes(), known).map(|near| format!(". Did you mean '{near}'?")).unwrap_or_default();
            raise!(TypeError, "{}() got an unexpected keyword argument '{name}'{hint}", self.caller_name(false));
        }
        if let Some(event) = self.event.get() {
            hooks::audit_call(event, signature, named)?;
        }
        let keywords = Keywords { names: names.as_slice(), values: values.as_slice() };
        function(&Call { native: self, signature, named, rest: Args { positional: extra, keywords } })
    }

    /// Whether this is a `__new__`, called for a subclass with an `__init__` of its own.
    fn leaves_keywords_to_init(&self, given: &[Value]) -> bool {
        let init = |class: &Type| class.special(Special::Init).unwrap_or_default();
        let classes = self.owner.zip(given.first().and_then(Value::as_type));
        self.signature().is_new && classes.is_some_and(|(owner, class)| !init(owner).is(&init(class)))
    }

    /// The name by which messages know the function: a constructor goes by its class.
    fn caller_name(&self, qualified: bool) -> String {
        match (self.def.name(), self.owner, self.module) {
            ("__new__" | "__init__", Some(owner), _) => owner.name(),
            (name, None, Some(module)) if qualified && module != "builtins" => format!("{module}.{name}"),
            _ if qualified => self.qualname(),
            (name, ..) => name.to_owned(),
        }
    }

    #[cold]
    fn wrong_count(&self, args: Args) -> PyErr {
        let signature = self.signature();
        let [given, least, most] = [
            args.positional.len(),
            signature.required.min(signature.arity.positional_only),
            signature.arity.positional,
        ]
        .map(|count| count.saturating_sub(signature.implicit));
        let name = self.caller_name(false);
        let too_few = given < least;
        let limit = if too_few { least } else { most };
        let s = plural(limit);
        if self.is_slot && matches!(self.def.name(), "__pow__" | "__rpow__") {
            return error!(TypeError, "expected 1 or 2 arguments, got {given}");
        }
        // These count their positional arguments before they look at any keyword.
        let counts_first = signature.arity.has_varargs
            || (matches!(name.as_str(), "str" | "int" | "dict" | "list" | "update" | "sorted" | "SimpleNamespace")
                && args.keywords.is_empty());
        if signature.arity.takes_keywords() && !counts_first {
            let all = signature.parameters.len() - signature.implicit;
            let total = given + args.keywords.names.len();
            let required = signature.required.min(signature.arity.positional).saturating_sub(signature.implicit);
            return match if too_few { least == most } else { required == most } {
                _ if total > all && !too_few && !signature.arity.has_keywords => {
                    error!(TypeError, "{name}() takes at most {all} argument{} ({total} given)", plural(all))
                }
                _ if limit == 0 => error!(TypeError, "{name}() takes no positional arguments"),
                true => error!(TypeError, "{name}() takes exactly {limit} positional argument{s} ({given} given)"),
                false => {
                    let bound = if too_few { "least" } else { "most" };
                    error!(TypeError, "{name}() takes at {bound} {limit} positional argument{s} ({given} given)")
                }
            };
        }
        let is_exact = least == most && !signature.arity.has_varargs;
        let is_special = self.is_slot || signature.is_new;
        match most {
            _ if is_exact && self.is_slot && name.starts_with("__") && limit < 2 && !name.ends_with("buffer__") => {
                error!(TypeError, "expected {limit} argument{s}, got {given}")
            }
            0 if is_exact => error!(TypeError, "{}() takes no arguments ({given} given)", self.caller_name(true)),
            1 if is_exact && !is_special => {
                error!(TypeError, "{}() takes exactly one argument ({given} given)", self.caller_name(true))
            }
            _ => {
                let bound = [["at most ", "at least "][usize::from(too_few)], ""][usize::from(is_exact)];
                error!(TypeError, "{name} expected {bound}{limit} argument{s}, got {given}")
            }
        }
    }

    /// How a message refers to the argument for parameter `index`.
    pub(crate) fn describe_argument(&self, index: usize) -> String {
        let (signature, name) = (self.signature(), self.caller_name(false));
        match signature.parameters.get(index) {
            Some(parameter) if index >= signature.arity.positional_only => {
                format!("{name}() argument '{}'", parameter.name)
            }
            _ if signature.parameters.len() == signature.implicit + 1 && signature.required > signature.implicit => {
                format!("{name}() argument")
            }
            _ => format!("{name}() argument {}", index + 1 - signature.implicit),
        }
    }
}

/// `__next__` as guest code calls it.
fn call_next(call: &Call) -> PyResult {
    let Body::Next(next) = call.native.def.body else { raise!(TypeError, "attribute is not callable") };
    next(&call.named[0])?.ok_or_else(|| PyErr::with_args(exc::StopIteration.class(), &[]))
}
