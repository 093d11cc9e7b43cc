//! `sys.monitoring` (PEP 669): the tools, and the events that each has asked for.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use crate::builtins::code::Code;
use crate::builtins::module::ModuleDef;
use crate::builtins::object::layout::{OBJECT, Object};
use crate::builtins::record::new_namespace;
use crate::builtins::string::layout::Str;
use crate::interp::monitor::{Event, muted};
use crate::object::error::PyResult;
use crate::object::observers::set_monitored;
use crate::object::reference::{Obj, Ref};
use crate::object::value::Value;
use crate::{constant, error, function, raise};

/// In the order of their bits.
const EVENT_NAMES: &str = "PY_START PY_RESUME PY_RETURN PY_YIELD CALL LINE INSTRUCTION JUMP BRANCH_LEFT BRANCH_RIGHT \
    STOP_ITERATION RAISE EXCEPTION_HANDLED PY_UNWIND PY_THROW RERAISE C_RETURN C_RAISE BRANCH";
const EVENT_COUNT: usize = 19;
const TOOL_COUNT: usize = 6;

/// The events that can be asked for in one code object, and disabled at one instruction.
const LOCAL: u32 = Event::Raise.bit() - 1;
/// These come with `CALL`.
const NATIVE_ENDS: u32 = Event::NativeReturn.bit() | Event::NativeRaise.bit();
/// This stands for both kinds of branch.
const BRANCH: u32 = 1 << (EVENT_COUNT - 1);
const BRANCHES: u32 = Event::BranchLeft.bit() | Event::BranchRight.bit();

impl Event {
    const fn bit(self) -> u32 {
        1 << self as u32
    }
}

#[derive(Default)]
struct Tool {
    name: Value,
    callbacks: [Value; EVENT_COUNT],
    events: u32,
    /// By the address of the code.
    places: BTreeMap<usize, Place>,
}

/// What a tool wants of one code object.
struct Place {
    _code: Ref<Code>,
    events: u32,
    disabled: BTreeSet<(Event, usize)>,
}

sqpyte_tracer::interpreter_local! {
    static TOOLS: RefCell<[Tool; TOOL_COUNT]> = RefCell::default();
    /// `DISABLE` and `MISSING`.
    static MARKERS: [Value; 2] = [(); 2].map(|()| Ref::with_class(OBJECT.class(), Object).into());
}

pub(super) fn missing() -> Value {
    MARKERS.with(|[_, missing]| missing.clone())
}

pub static MONITORING: ModuleDef = ModuleDef::new(
    "sys.monitoring",
    &[&[
        constant!("DEBUGGER_ID", 0),
        constant!("COVERAGE_ID", 1),
        constant!("PROFILER_ID", 2),
        constant!("OPTIMIZER_ID", 5),
        constant!("DISABLE", MARKERS.with(|[disable, _]| disable.clone())),
        constant!("MISSING", missing()),
        constant!("events", {
            let events = EVENT_NAMES.split(' ').enumerate().map(|(bit, name)| (name, Value::from(1 << bit)));
            new_namespace(&events.chain([("NO_EVENTS", 0.into())]).collect::<Vec<_>>())
        }),
        function!("use_tool_id(tool_id, name, /)", claim),
        function!("get_tool(tool_id, /)", |id: i32| with_tool(id, |tool| Ok(tool.name.clone()))),
        function!("clear_tool_id(tool_id, /)", |id: i32| change_tool(id, |tool| {
            *tool = Tool { name: tool.name.clone(), ..Tool::default() };
            Ok(())
        })),
        function!("free_tool_id(tool_id, /)", |id: i32| change_tool(id, |tool| {
            *tool = Tool::default();
            Ok(())
        })),
        function!("register_callback(tool_id, event, func, /)", register),
        function!("get_events(tool_id, /)", |id: i32| with_tool(id, |tool| Ok(tool.events))),
        function!("set_events(tool_id, event_set, /)", |id: i32, events: i32| change_tool(id, |tool| {
            tool.check_events(id, events, "event", BRANCH - 1).map(|events| tool.events = events)
        })),
        function!("get_local_events(tool_id, code, /)", |id: i32, code: &Obj<Code>| with_tool(id, |tool| {
            Ok(tool.places.get(&code.address()).map_or(0, |place| place.events))
        })),
        function!("set_local_events(tool_id, code, event_set, /)", |id: i32, code: &Code, events: i32| {
            change_tool(id, |tool| {
                tool.check_events(id, events, "local event", LOCAL).map(|events| tool.place(code).events = events)
            })
        }),
        function!("restart_events()", || TOOLS.with(|tools| {
            let mut tools = tools.borrow_mut();
            tools.iter_mut().flat_map(|tool| tool.places.values_mut()).for_each(|place| place.disabled.clear());
        })),
    ]],
);

/// Lends a tool to `work`, which runs no guest code.
fn with_tool<R>(id: i32, work: impl FnOnce(&mut Tool) -> PyResult<R>) -> PyResult<R> {
    TOOLS.with(|tools| match tools.borrow_mut().get_mut(id as usize) {
        Some(tool) => work(tool),
        None => raise!(ValueError, "invalid tool {id} (must be between 0 and 5)"),
    })
}

fn change_tool(id: i32, change: impl FnOnce(&mut Tool) -> PyResult<()>) -> PyResult<()> {
    with_tool(id, change)?;
    let is_active = |tool: &Tool| tool.events != 0 || tool.places.values().any(|place| place.events != 0);
    set_monitored(TOOLS.with(|tools| tools.borrow().iter().any(is_active)));
    Ok(())
}

fn claim(id: i32, name: &Value) -> PyResult<()> {
    with_tool(id, |tool| {
        let name = name.as_str().map(Str::value).ok_or_else(|| error!(ValueError, "tool name must be a str"))?;
        if !tool.name.is_none() {
            raise!(ValueError, "tool {id} is already in use");
        }
        tool.name = name;
        Ok(())
    })
}

fn register(id: i32, event: i32, callback: Value) -> PyResult {
    with_tool(id, |tool| match event.trailing_zeros() as usize {
        _ if event.count_ones() != 1 => raise!(ValueError, "The callback can only be set for one event at a time"),
        EVENT_COUNT.. => raise!(ValueError, "invalid event {event}"),
        _ if event.cast_unsigned() == BRANCH => {
            tool.callbacks[Event::BranchRight as usize] = callback.clone();
            Ok(std::mem::replace(&mut tool.callbacks[Event::BranchLeft as usize], callback))
        }
        bit => Ok(std::mem::replace(&mut tool.callbacks[bit], callback)),
    })
}

impl Tool {
    fn check_events(&self, id: i32, events: i32, kind: &str, allowed: u32) -> PyResult<u32> {
        let (events, with_call) = (events.cast_unsigned(), NATIVE_ENDS | Event::Call.bit());
        if events & !(allowed | NATIVE_ENDS | BRANCH) != 0 {
            raise!(ValueError, "invalid {kind} set {events:#x}");
        }
        if events & NATIVE_ENDS != 0 && events & with_call != with_call {
            raise!(ValueError, "cannot set C_RETURN or C_RAISE events independently");
        }
        if self.name.is_none() {
            raise!(ValueError, "tool {id} is not in use");
        }
        Ok(events & !(NATIVE_ENDS | BRANCH) | if events & BRANCH == 0 { 0 } else { BRANCHES })
    }

    fn place(&mut self, code: &Code) -> &mut Place {
        let new = || Place { _code: code.to_ref(), events: 0, disabled: BTreeSet::new() };
        self.places.entry(code.object().address()).or_insert_with(new)
    }

    fn callback(&self, code: &Code, event: Event, index: usize) -> Option<Value> {
        let callback = Some(&self.callbacks[event as usize]).filter(|callback| !callback.is_none())?;
        let switch = if event.bit() & NATIVE_ENDS == 0 { event } else { Event::Call };
        let place = self.places.get(&code.object().address());
        let is_wanted = (self.events | place.map_or(0, |place| place.events)) & switch.bit() != 0;
        (is_wanted && place.is_none_or(|place| !place.disabled.contains(&(switch, index)))).then(|| callback.clone())
    }
}

/// Calls each tool that has asked for an event at this instruction.
pub(super) fn report(code: &Code, event: Event, index: usize, details: &[Value]) -> PyResult<()> {
    for id in (0..TOOL_COUNT).rev() {
        let Some(callback) = TOOLS.with(|tools| tools.borrow()[id].callback(code, event, index)) else { continue };
        let position = if event == Event::Line { code.line(index) } else { (index * Code::UNIT) as i64 };
        let result = muted(true, || callback.call(&[&[code.value(), position.into()], details].concat()))?;
        if !MARKERS.with(|[disable, _]| result.is(disable)) {
            continue;
        }
        if event.bit() & LOCAL == 0 {
            TOOLS.with(|tools| tools.borrow_mut()[id].callbacks[event as usize] = Value::NONE);
            let name = EVENT_NAMES.split(' ').nth(event as usize).unwrap_or_default();
            raise!(ValueError, "Cannot disable {name} events. Callback removed.");
        }
        TOOLS.with(|tools| tools.borrow_mut()[id].place(code).disabled.insert((event, index)));
    }
    Ok(())
}
