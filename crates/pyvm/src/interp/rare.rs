//! The rare operations behind the `Intrinsic` instruction.

use sqpyte_pycompile::bytecode::Intrinsic;

use crate::builtins::cell::CellObject;
use crate::builtins::dict::layout::Dict;
use crate::builtins::exception::group::{merge_group, split_group};
use crate::builtins::exception::layout::{Exception, hierarchy as exc};
use crate::builtins::list::layout::List;
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::interp::frame::Frame;
use crate::interp::general::{lookup, unbound_free};
use crate::interp::generator::asynchronous;
use crate::interp::generator::coroutine::{self, Coroutine};
use crate::interp::traceback::Traceback;
use crate::interp::{imports, patterns};
use crate::object::class::Flags;
use crate::object::error::{PyErr, PyResult};
use crate::object::reference::Obj;
use crate::object::typedef::TypeDef;
use crate::object::value::{Tag, Value};
use crate::protocol::import::{self, import};
use crate::{name, raise, tuple};

impl Obj<Frame> {
    pub(super) fn intrinsic(&self, which: Intrinsic, args: &[Value]) -> PyResult {
        let unit = self.program().unit();
        let builtin = |name: &Str, class: &'static TypeDef| {
            lookup(&unit.builtins.value(), name)?.ok_or_else(|| PyErr::new(class.class(), format!("{name} not found")))
        };
        Ok(match (which, args) {
            (Intrinsic::ImportName, [name, from, level]) => {
                let locals = Value::from(self.program().namespace_slot.map(|_| self.namespace()));
                let args = [name.clone(), unit.globals.value(), locals, from.clone(), level.clone()];
                builtin(name!("__import__"), &exc::ImportError)?.call(&args)?
            }
            (Intrinsic::ImportFrom, [module, name]) => imports::import_from(module, name.extract()?)?,
            (Intrinsic::ImportStar, [module]) => imports::import_star(module, &self.namespace())?.into(),
            (Intrinsic::Display, _) => import::sys().value().call_method("displayhook", args)?,
            (Intrinsic::BuildClass, _) => builtin(name!("__build_class__"), &exc::NameError)?,
            (Intrinsic::Namespace, _) => self.namespace(),
            (Intrinsic::SetupAnnotations, _) => match lookup(&self.namespace(), name!("__annotations__"))? {
                Some(_) => Value::NONE,
                None => self.namespace().set_item(&name!("__annotations__").value(), Dict::new().into())?.into(),
            },
            (Intrinsic::LoadFromMappingOrGlobal, [mapping, name]) => {
                lookup(mapping, name.extract()?)?.map_or_else(|| self.load_global(name.extract()?), Ok)?
            }
            (Intrinsic::LoadFromMappingOrCell, [mapping, name, cell]) => {
                let (name, cell) = (name.extract()?, cell.extract::<&CellObject>()?);
                lookup(mapping, name)?.or_else(|| cell.0.get().present()).ok_or_else(|| unbound_free(name))?
            }
            (Intrinsic::ListToTuple, [list]) => Tuple::new(list.extract::<&List>()?.take()).into(),
            (Intrinsic::AssertionError, _) => exc::AssertionError.class().value(),
            (Intrinsic::NotImplementedError, _) => exc::NotImplementedError.class().value(),
            (Intrinsic::StopAsyncIteration, _) => exc::StopAsyncIteration.class().value(),

            (Intrinsic::YieldFromIter, [source]) if source.exact::<Coroutine>().is_some() => {
                if !coroutine::may_await(self.program().flags) {
                    raise!(TypeError, "cannot 'yield from' a coroutine object in a non-coroutine generator");
                }
                source.clone()
            }
            (Intrinsic::YieldFromIter, [source]) => source.iter()?,
            (Intrinsic::Awaitable, [value]) => coroutine::begin_await(value, None)?,
            (Intrinsic::AwaitableEnter, [value]) => coroutine::begin_await(value, Some("__aenter__"))?,
            (Intrinsic::AwaitableExit, [value]) => coroutine::begin_await(value, Some("__aexit__"))?,
            (Intrinsic::AsyncIter, [value]) => asynchronous::async_iter(value)?,
            (Intrinsic::AsyncNext, [iterator]) => asynchronous::async_next(iterator)?,

            (Intrinsic::IsSequence, [subject]) => subject.class().has(Flags::SEQUENCE).into(),
            (Intrinsic::IsMapping, [subject]) => subject.class().has(Flags::MAPPING).into(),
            (Intrinsic::Length, [subject]) => subject.len()?.into(),
            (Intrinsic::MatchKeys, [subject, keys]) => patterns::match_keys(subject, keys.extract()?)?.into(),
            (Intrinsic::MatchClass, [subject, class, count, names]) => {
                patterns::match_class(subject, class, count.extract()?, names.extract()?)?.into()
            }

            (Intrinsic::SplitGroup, [exception, classes]) => {
                let (matched, rest) = split_group(exception, classes)?;
                // A group that wraps a lone exception starts here.
                if let Some(group) = matched.downcast::<Exception>().filter(|it| it.traceback.tag() == Tag::None) {
                    group.traceback.set(Traceback::new(Value::NONE, self.to_ref(), self.index()).into());
                }
                self.handled().filter(|_| !matched.is_none()).inspect(|handled| handled.set(matched.clone()));
                tuple![matched, rest]
            }
            (Intrinsic::MergeGroup, [original, outcomes]) => merge_group(original, outcomes.to_vec()?)?,
            (Intrinsic::SetFunctionTypeParams, [function, parameters]) => {
                function.setattr("__type_params__", parameters).map(|()| function.clone())?
            }
            // Type parameters and template strings are the library's.
            _ => {
                let operation = Value::from(format!("{which:?}"));
                import("_typing")?.call_method("_intrinsic", &[&[operation], args].concat())?
            }
        })
    }
}
