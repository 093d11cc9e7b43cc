//! Code objects made from others. The instructions stay, so a change that they could not run under is refused.

use std::mem::discriminant;
use std::rc::Rc;

use sqpyte_pycompile::bytecode::{self, Body, CodeFlags, Constant, Instr, VariableKind};

use crate::builtins::code::{Code, constant_of};
use crate::builtins::string::layout::{Str, intern};
use crate::builtins::tuple::layout::Tuple;
use crate::object::error::{PyErr, PyResult};
use crate::object::reference::Ref;
use crate::object::value::Value;
use crate::protocol::import::import;
use crate::{error, raise};

/// The flags that the instructions and the frame's layout depend on.
const STRUCTURAL: u32 = CodeFlags::OPTIMIZED
    | CodeFlags::VARARGS
    | CodeFlags::VARKEYWORDS
    | CodeFlags::GENERATOR
    | CodeFlags::COROUTINE
    | CodeFlags::ASYNC_GENERATOR;

fn unfit(attribute: &str) -> PyErr {
    error!(ValueError, "this {attribute} does not fit the code object's instructions, which are sqpyte's own")
}

fn names(value: &Value, count: usize, attribute: &str) -> PyResult<Vec<bytecode::Name>> {
    let names =
        Some(value.extract::<&Tuple>()?).filter(|names| names.len() == count).ok_or_else(|| unfit(attribute))?;
    names.as_slice().iter().map(|name| Ok(name.extract::<String>()?.into())).collect()
}

fn edit_body(source: &mut bytecode::Code, edit: impl FnOnce(&mut Body)) {
    let mut body = (*source.body).clone();
    edit(&mut body);
    source.body = body.into();
}

impl Code {
    pub(super) fn replace<'a>(&self, changes: impl Iterator<Item = (&'a Str, &'a Value)>) -> PyResult<Ref<Code>> {
        let (mut source, mut filename, mut line_shift) =
            ((*self.source).clone(), self.filename.clone(), self.line_shift);
        let mut children = self.children().to_vec();
        for (name, value) in changes {
            match name.to_str()? {
                "co_name" => source.name = value.extract::<String>()?.into(),
                "co_qualname" => source.qualname = value.extract::<String>()?.into(),
                "co_filename" => filename = value.extract()?,
                "co_firstlineno" => match value.extract::<i32>()? {
                    ..0 => raise!(ValueError, "co_firstlineno must be a positive integer"),
                    line => line_shift = i64::from(line) - i64::from(source.first_line),
                },
                "co_flags" if (value.extract::<u32>()? ^ source.flags.0) & STRUCTURAL == 0 => {
                    source.flags.0 = value.extract()?
                }
                "co_argcount" => source.arg_count = value.extract()?,
                "co_posonlyargcount" => source.positional_only_count = value.extract()?,
                "co_kwonlyargcount" => source.keyword_only_count = value.extract()?,
                "co_names" => {
                    let names = names(value, self.body().names.len(), "co_names")?;
                    edit_body(&mut source, |body| body.names = names);
                }
                "co_varnames" => self.rename_variables(&mut source, VariableKind::Local, value, "co_varnames")?,
                "co_cellvars" => self.rename_variables(&mut source, VariableKind::Cell, value, "co_cellvars")?,
                "co_freevars" => self.rename_variables(&mut source, VariableKind::Free, value, "co_freevars")?,
                "co_consts" => children = self.change_constants(&mut source, value.extract()?)?,
                fixed @ ("co_flags" | "co_nlocals" | "co_stacksize" | "co_code" | "co_linetable"
                | "co_exceptiontable") => {
                    if !self.value().getattr(fixed)?.equals(value)? {
                        return Err(unfit(fixed));
                    }
                }
                name => raise!(TypeError, "replace() got an unexpected keyword argument '{name}'"),
            }
        }
        if source.parameter_count() != self.source.parameter_count() || source.positional_only_count > source.arg_count
        {
            return Err(unfit("number of parameters"));
        }
        let code = Code::shifted_by(Rc::new(source), &filename, line_shift);
        code.children.get_or_init(|| children.into());
        Ok(code)
    }

    fn rename_variables(
        &self,
        source: &mut bytecode::Code,
        kind: VariableKind,
        value: &Value,
        attribute: &str,
    ) -> PyResult<()> {
        let indices: Vec<_> = self.variable_indices(kind).collect();
        let names = names(value, indices.len(), attribute)?;
        edit_body(source, |body| indices.into_iter().zip(names).for_each(|(at, name)| body.variables[at].name = name));
        Ok(())
    }

    /// Takes a new `co_consts`, and gives the code objects in it. Values after those that the instructions use are dropped.
    fn change_constants(&self, source: &mut bytecode::Code, given: &Tuple) -> PyResult<Vec<Ref<Code>>> {
        let (body, mut given) = (self.body(), given.as_slice().iter());
        if source.docstring.is_some() {
            let docstring = given.next().ok_or_else(|| unfit("co_consts"))?.as_str();
            source.docstring = Some(docstring.ok_or_else(|| unfit("co_consts"))?.as_bytes().to_vec().into());
        }
        let joins_text = body.instrs.iter().any(|it| matches!(it, Instr::BuildString { .. } | Instr::Format { .. }));
        let constant = |(index, old): (usize, &Constant)| {
            let new = constant_of(given.next()?).ok()?;
            let fits = match old {
                Constant::Tuple(_) if body.call_sites.iter().any(|site| site.keywords == Some(index as u32)) => {
                    new == *old
                }
                Constant::Tuple(_) => discriminant(&new) == discriminant(old),
                Constant::Str(_) | Constant::None if joins_text => discriminant(&new) == discriminant(old),
                _ => true,
            };
            fits.then_some(new)
        };
        let constants: Option<Vec<_>> = body.constants.iter().enumerate().map(constant).collect();
        let child = |old: &Ref<Code>| {
            Some(given.next()?.exact::<Code>()?.to_ref()).filter(|new| new.source.free_count == old.source.free_count)
        };
        let children: Option<Vec<_>> = self.children().iter().map(child).collect();
        let (constants, children) = constants.zip(children).ok_or_else(|| unfit("co_consts"))?;
        edit_body(source, |body| {
            body.constants = constants;
            body.children.iter_mut().zip(&children).for_each(|(old, new)| old.code = new.source.clone());
        });
        Ok(children)
    }
}

/// `types.CodeType(...)`, whose instructions must be another code object's `co_code`.
pub(super) fn from_fields(fields: &[Value]) -> PyResult<Ref<Code>> {
    const FIELDS: &str = "co_argcount co_posonlyargcount co_kwonlyargcount co_nlocals co_stacksize co_flags co_code \
        co_consts co_names co_varnames co_filename co_name co_qualname co_firstlineno co_linetable co_exceptiontable \
        co_freevars co_cellvars";
    if !(16..=18).contains(&fields.len()) {
        raise!(TypeError, "code expected 16 to 18 arguments, got {}", fields.len());
    }
    let loaded = import("marshal")?.call_method("loads", &fields[6..7]).unwrap_or_default();
    let changes =
        FIELDS.split(' ').map(|name| -> &Str { intern(name) }).zip(fields).filter(|(name, _)| *name != "co_code");
    loaded.exact::<Code>().ok_or_else(|| unfit("co_code"))?.replace(changes)
}
