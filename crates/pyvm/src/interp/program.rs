//! Code, tied to the globals that it runs with.
//!
//! A [`Unit`] is the counted object that functions share. On its first call it is linked into a
//! [`Program`]: a private copy of the instructions, with their caches and trace sites. So the
//! address of an instruction fixes its program, and one guard on a frame's counter fixes everything.

#![allow(unsafe_code)]

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use sqpyte_pycompile::bytecode::{self, Body, CodeFlags, Instr};
use sqpyte_tracer::{Classes, Layout, Site, Watch};

use crate::algorithm::arity::Arity;
use crate::builtins::code::Code;
use crate::builtins::dict::layout::globals::Global;
use crate::builtins::dict::layout::{DICT, Dict};
use crate::builtins::mappingproxy::forwarding_dict;
use crate::builtins::module::layout::Module;
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::interp::current_builtins;
use crate::interp::frame::{FIRST_OWNED, FIRST_SLOT};
use crate::object::class::Flags;
use crate::object::reference::{Obj, Ref};
use crate::object::traced::class;
use crate::object::traverse::{Traverse, Visitor};
use crate::object::value::Value;
use crate::protocol::attribute::traced::AttributeSite;
use crate::{name, native_type, traverse};

pub(crate) struct Unit {
    pub(crate) code: Ref<Code>,
    pub(crate) globals: Ref<Dict>,
    pub(crate) builtins: Ref<Dict>,
    /// The `__module__` of its functions.
    pub(crate) module: Value,
    /// Its names are its globals, so the name instructions become global ones.
    in_globals: bool,
    /// Covers the code and defaults of all its functions.
    pub(crate) watch: Watch,
    program: OnceCell<Box<Program>>,
}

traverse!(Unit: code, globals, builtins, module, program);
native_type!(Unit, "unit", &[], .flag(Flags::HIDDEN));

impl Unit {
    pub(crate) fn new(code: &Code, globals: &Dict, in_globals: bool) -> Ref<Unit> {
        let named = globals.get_name(name!("__builtins__")).unwrap_or_default();
        let builtins = match (named.downcast::<Module>(), named.downcast::<Dict>()) {
            (Some(module), _) => module.dict().to_ref(),
            (_, Some(dict)) => dict.to_ref(),
            _ if named.is_none() && globals.get_name(name!("__builtins__")).is_none() => current_builtins(),
            _ => forwarding_dict(named),
        };
        Unit::with_builtins(code, globals, builtins, in_globals)
    }

    pub(crate) fn with_builtins(code: &Code, globals: &Dict, builtins: Ref<Dict>, in_globals: bool) -> Ref<Unit> {
        // Linking would do this too, but that may happen in the middle of a recording.
        [globals, &**builtins].into_iter().for_each(Dict::unshare);
        let module = globals.get_name(name!("__name__")).unwrap_or_default();
        let (code, globals) = (code.to_ref(), globals.to_ref());
        Ref::new(Unit { code, globals, builtins, module, in_globals, watch: Watch::new(), program: OnceCell::new() })
    }
}

impl Obj<Unit> {
    /// The program, which lives as long as the unit.
    #[inline(always)]
    pub(crate) fn program<'a>(&self) -> &'a Program {
        let program: *const Program = &**self.program.get_or_init(|| Program::link(self));
        // SAFETY: callers hold the unit, through a function or a frame, while they use it.
        unsafe { &*program }
    }
}

/// A global or builtin name that a program uses.
pub(crate) struct GlobalSite {
    pub(crate) name: &'static Str,
    pub(crate) global: Rc<Global>,
    builtin: OnceCell<Rc<Global>>,
}

pub(crate) struct CallSite {
    /// The names of the keyword arguments.
    pub(crate) names: Ref<Tuple>,
    /// Where a call returns to.
    pub(crate) after: Site,
    /// The header for a builtin that loops.
    pub(crate) inner_loop: Site,
}

pub(crate) struct Program {
    unit: *const Obj<Unit>,
    pub(crate) instrs: Box<[Instr]>,
    /// The code's.
    pub(crate) constants: *const Value,
    pub(crate) globals: Box<[GlobalSite]>,
    pub(crate) attributes: Box<[AttributeSite]>,
    pub(crate) calls: Box<[CallSite]>,
    pub(crate) loops: Box<[Site]>,
    pub(crate) entry: Site,
    /// Where a `yield from`, an `await` or native code resumes one of its frames; and where one goes on after its own
    /// `yield from` or `await`.
    pub(crate) delegated: Site,
    pub(crate) relayed: Site,
    children: Box<[OnceCell<Ref<Unit>>]>,
    /// Tells its frames' slots from other programs'.
    pub(crate) alias_set: u32,
    pub(crate) flags: CodeFlags,
    pub(crate) arity: Arity,
    /// The number of positional arguments that a call can simply move into a frame, if there is one.
    pub(crate) plain_arity: Option<usize>,
    pub(crate) variable_count: usize,
    /// The number of slots that instructions name. After them come those of the three below that the program has.
    pub(crate) frame_size: usize,
    /// The exception that the frame is handling.
    pub(crate) handled_slot: Option<usize>,
    /// Whether closing a suspended frame may do anything: run a handler, or close what it delegates to.
    pub(crate) has_cleanup: bool,
    /// The frame's generator, while it runs.
    pub(crate) generator_slot: Option<usize>,
    /// The mapping for the name instructions, unless that is the globals.
    pub(crate) namespace_slot: Option<usize>,
    pub(crate) slot_count: usize,
}

impl Traverse for Program {
    fn traverse(&self, visitor: &mut Visitor) {
        self.children.traverse(visitor);
    }
}

impl Program {
    #[cold]
    fn link(unit: &Obj<Unit>) -> Box<Program> {
        sqpyte_tracer::interpreter_local! {
            static LATEST_ALIAS_SET: Cell<u32> = const { Cell::new(0) };
        }
        LATEST_ALIAS_SET.set(LATEST_ALIAS_SET.get().checked_add(1).unwrap_or(1));
        let (source, body) = (&*unit.code.source, unit.code.body());
        let (names, constants, flags) = (unit.code.names(), unit.code.constants(), source.flags);
        let mut global_names = body.global_sites.clone();
        let mut instrs: Box<[Instr]> = body.instrs.as_slice().into();
        if unit.in_globals && !flags.has(CodeFlags::OPTIMIZED) {
            instrs.iter_mut().for_each(|instr| use_globals(instr, &mut global_names));
        }
        let global_site = |&index: &u32| {
            let name = names[index as usize];
            GlobalSite { name, global: unit.globals.global(name), builtin: OnceCell::new() }
        };
        let call_site = |site: &bytecode::CallSite| {
            let names = site.keywords.and_then(|index| constants[index as usize].exact::<Tuple>());
            CallSite {
                names: names.map_or_else(Tuple::empty, Obj::to_ref),
                after: Site::new(),
                inner_loop: Site::new(),
            }
        };
        let is_generator = flags.has(CodeFlags::GENERATOR | CodeFlags::COROUTINE | CodeFlags::ASYNC_GENERATOR);
        let is_plain = source.parameter_count() == source.arg_count.into() && !is_generator;
        let mut slot_count = usize::from(body.frame_size);
        let mut slot_if = |wanted: bool| wanted.then(|| (slot_count, slot_count += 1).0);
        Box::new(Program {
            unit,
            instrs,
            constants: constants.as_ptr(),
            globals: global_names.iter().map(global_site).collect(),
            attributes: body.attribute_sites.iter().map(|&name| AttributeSite::new(names[name as usize])).collect(),
            calls: body.call_sites.iter().map(call_site).collect(),
            loops: (0..body.loop_count).map(|_| Site::new()).collect(),
            entry: Site::new(),
            delegated: Site::new(),
            relayed: Site::new(),
            children: body.children.iter().map(|_| OnceCell::new()).collect(),
            alias_set: LATEST_ALIAS_SET.get(),
            flags,
            arity: Arity {
                positional_only: source.positional_only_count.into(),
                positional: source.arg_count.into(),
                named: usize::from(source.arg_count) + usize::from(source.keyword_only_count),
                has_varargs: flags.has(CodeFlags::VARARGS),
                has_keywords: flags.has(CodeFlags::VARKEYWORDS),
            },
            plain_arity: is_plain.then_some(source.arg_count.into()),
            variable_count: body.variables.len(),
            frame_size: body.frame_size.into(),
            handled_slot: slot_if(!body.handlers.is_empty()),
            has_cleanup: !body.handlers.is_empty()
                || is_generator && body.instrs.iter().any(|instr| matches!(instr, Instr::Send { .. })),
            generator_slot: slot_if(is_generator),
            namespace_slot: slot_if(!flags.has(CodeFlags::OPTIMIZED)),
            slot_count,
        })
    }

    #[inline(always)]
    pub(crate) fn unit(&self) -> &Obj<Unit> {
        // SAFETY: the unit owns the program.
        unsafe { &*self.unit }
    }

    #[inline(always)]
    pub(crate) fn source(&self) -> &bytecode::Code {
        &self.unit().code.source
    }

    #[inline(always)]
    pub(crate) fn body(&self) -> &Body {
        self.unit().code.body()
    }

    /// The number of instructions at its start that only put the cells in place.
    pub(crate) fn prologue_len(&self) -> usize {
        self.instrs.iter().take_while(|instr| matches!(instr, Instr::MakeCell { .. } | Instr::CopyFreeVars)).count()
    }

    /// The position of one of its instructions.
    #[inline(always)]
    pub(crate) fn index_of(&self, instr: *const Instr) -> usize {
        (instr as usize - self.instrs.as_ptr() as usize) / size_of::<Instr>()
    }

    #[inline(always)]
    pub(crate) fn frame_layout(&self) -> Layout {
        Layout::new(FIRST_SLOT + self.slot_count * size_of::<Value>(), FIRST_OWNED)
            .in_classes(const { Classes::of(&[class::FRAME, sqpyte_tracer::Class::ACTIVATION]) })
    }

    /// The builtin behind a global.
    #[inline(always)]
    pub(crate) fn builtin<'a>(&self, site: &'a GlobalSite) -> &'a Global {
        // A subclass of dict may have `__missing__`, which only the general path asks.
        let is_plain =
            || [&self.unit().globals, &self.unit().builtins].iter().all(|dict| dict.class().is_native(&DICT));
        site.builtin.get_or_init(|| if is_plain() { self.unit().builtins.global(site.name) } else { Rc::default() })
    }

    /// The unit of nested code.
    #[inline]
    pub(crate) fn child(&self, index: usize) -> &Obj<Unit> {
        let unit = self.unit();
        self.children[index].get_or_init(|| {
            Unit::with_builtins(&unit.code.children()[index], &unit.globals, unit.builtins.clone(), false)
        })
    }
}

/// Turns a name instruction into a global one, with a site among `sites`.
fn use_globals(instr: &mut Instr, sites: &mut Vec<u32>) {
    let mut site = |name| {
        sites.iter().position(|&known| known == name).unwrap_or_else(|| (sites.len(), sites.push(name)).0) as u32
    };
    *instr = match *instr {
        Instr::LoadName { dst, name } => Instr::LoadGlobal { dst, site: site(name) },
        Instr::StoreName { name, src } => Instr::StoreGlobal { site: site(name), src },
        other => other,
    };
}
