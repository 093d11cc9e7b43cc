//! `TreeBuilder`: from events to elements, and to the queue that `iterparse` reads.

use std::cell::{Cell, RefCell};

use sqpyte_pyvm::prelude::*;

use super::PARSE_ERROR;
use super::element::{self, Element, TAIL, TEXT};

sqpyte_tracer::interpreter_local! {
    /// `ElementTree.Comment` and `ElementTree.ProcessingInstruction`.
    static FACTORIES: [Slot; 2] = Default::default();
}

pub(super) fn set_factories(comment: &Value, instruction: &Value) -> PyResult {
    for (kind, factory) in [("Comment", comment), ("PI", instruction)] {
        if !factory.is_none() && !factory.is_callable() {
            raise!(TypeError, "{kind} factory must be callable, not {}", factory.type_name());
        }
    }
    Ok(FACTORIES.with(|[first, second]| tuple![first.replace(comment.clone()), second.replace(instruction.clone())]))
}

/// The events that `iterparse` may ask for.
#[derive(Clone, Copy)]
pub(super) enum Report {
    Comment,
    Instruction,
    Start,
    End,
    StartNamespace,
    EndNamespace,
}

const REPORT_NAMES: [&str; 6] = ["comment", "pi", "start", "end", "start-ns", "end-ns"];

#[derive(Default)]
pub(super) struct TreeBuilder {
    element_factory: Slot,
    /// For comments and for instructions: what makes them, and whether they go in the tree.
    factories: [Slot; 2],
    inserts: [Cell<bool>; 2],
    root: Slot,
    open: RefCell<Vec<Value>>,
    /// The node that text now goes to, and whether as its tail.
    last: Slot,
    is_tail: Cell<bool>,
    /// The text so far: the objects that `data` was given, and then the bytes from the parser.
    pieces: RefCell<Vec<Value>>,
    text: RefCell<Vec<u8>>,
    /// The `append` method of the queue, and the name of each kind of event that goes there.
    queue: Slot,
    reports: [Slot; 6],
}

impl Traverse for TreeBuilder {
    fn traverse(&self, visitor: &mut Visitor) {
        let slots = [&self.element_factory, &self.root, &self.last, &self.queue];
        slots.into_iter().chain(&self.factories).chain(&self.reports).for_each(|slot| slot.traverse(visitor));
        self.open.traverse(visitor);
        self.pieces.traverse(visitor);
    }
}

native_type!(TreeBuilder, "xml.etree.ElementTree.TreeBuilder", &[METHODS], .subclassable());

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /, *args, **keywords)", |class: &Type, _: Args| Ref::with_class(
        class,
        TreeBuilder::default()
    )),
    method!(
        "__init__(element_factory=None, *, comment_factory=None, pi_factory=None, insert_comments=False, insert_pis=False)",
        TreeBuilder::init
    ),
    method!("start(tag, attrs, /)", |this: &TreeBuilder, tag: Value, attributes: Ref<Dict>| this
        .start(tag, Some(attributes))),
    method!("end(tag, /)", |this: &TreeBuilder, _: &Value| this.end()),
    method!("data(data, /)", TreeBuilder::data),
    method!("comment(text, /)", |this: &TreeBuilder, text: Value| this.aside(Report::Comment, &[text])),
    method!("pi(target, text=None, /)", |this: &TreeBuilder, target: &Value, text: &Value| {
        this.aside(Report::Instruction, &[target.clone(), text.clone()])
    }),
    method!("close()", TreeBuilder::root),
];

fn append(parent: &Value, child: &Value) -> PyResult<()> {
    match parent.exact::<Element>() {
        Some(parent) => parent.append(child.clone()),
        None => parent.call_method(name!("append"), std::slice::from_ref(child)).map(drop),
    }
}

impl TreeBuilder {
    fn init(
        &self,
        element: &Value,
        comment: Option<Value>,
        pi: Option<Value>,
        insert_comments: bool,
        insert_pis: bool,
    ) {
        self.element_factory.set(element.clone());
        for (index, (factory, inserts)) in [(comment, insert_comments), (pi, insert_pis)].into_iter().enumerate() {
            self.factories[index].set(factory.unwrap_or_else(|| FACTORIES.with(|defaults| defaults[index].get())));
            self.inserts[index].set(inserts);
        }
    }

    pub(super) fn root(&self) -> Value {
        self.root.get()
    }

    /// Starts to put the named events, or else the ends of elements, in a queue.
    pub(super) fn set_reports(&self, queue: &Value, names: Option<&Value>) -> PyResult<()> {
        self.queue.set(queue.getattr(name!("append"))?);
        self.reports.iter().for_each(|report| report.set(Value::NONE));
        if names.is_some_and(|names| !names.is_iterable()) {
            raise!(TypeError, "events must be a sequence");
        }
        for name in names.map_or_else(|| Ok(vec![name!("end").value()]), Value::to_vec)? {
            let text = match (name.as_str(), name.downcast::<Bytes>()) {
                (Some(text), _) => text.to_lossy(),
                (_, Some(bytes)) => String::from_utf8_lossy(bytes.as_bytes()),
                _ => raise!(ValueError, "invalid events sequence"),
            };
            let index = REPORT_NAMES.iter().position(|&known| known == text);
            self.reports[index.ok_or_else(|| error!(ValueError, "unknown event '{text}'"))?].set(name.clone());
        }
        Ok(())
    }

    #[inline]
    pub(super) fn reports(&self, kind: Report) -> bool {
        self.reports[kind as usize].tag() != Tag::None
    }

    #[inline]
    pub(super) fn report(&self, kind: Report, subject: &Value) -> PyResult<()> {
        if self.reports(kind) {
            self.queue.get().call(&[tuple![self.reports[kind as usize].get(), subject]])?;
        }
        Ok(())
    }

    /// Whether anything could tell that a comment or an instruction was passed over.
    pub(super) fn notices(&self, kind: Report) -> bool {
        let index = kind as usize;
        let is_usual = || FACTORIES.with(|defaults| defaults[index].get().is(&self.factories[index].get()));
        self.inserts[index].get() || self.reports(kind) || self.factories[index].tag() != Tag::None && !is_usual()
    }

    #[inline]
    pub(super) fn add_text(&self, piece: &[u8]) -> PyResult<()> {
        let mut text = self.text.borrow_mut();
        text.try_reserve(piece.len())?;
        crate::fields::append(&mut text, piece);
        Ok(())
    }

    #[inline]
    fn take_text(&self) -> PyResult<Option<Value>> {
        let mut text = self.text.borrow_mut();
        check_size(text.len(), 1)?;
        Ok((!text.is_empty()).then(|| Str::from_wtf8(text.drain(..).as_slice()).into()))
    }

    pub(super) fn data(&self, piece: Value) -> PyResult<()> {
        self.take_text().map(|earlier| self.pieces.borrow_mut().extend(earlier.into_iter().chain([piece])))
    }

    /// Gives the text so far to the last node.
    #[inline]
    fn flush(&self) -> PyResult<()> {
        if self.text.borrow().is_empty() && self.pieces.borrow().is_empty() {
            return Ok(());
        }
        let mut text = self.take_text()?;
        if !self.pieces.borrow().is_empty() {
            let mut pieces = self.pieces.take();
            pieces.extend(text);
            text = if pieces.len() == 1 {
                pieces.pop()
            } else {
                Some(Value::from("").call_method("join", &[pieces.into()])?)
            };
        }
        let Some(text) = text.filter(|_| self.last.tag() != Tag::None) else { return Ok(()) };
        let (node, is_tail) = (self.last.get(), self.is_tail.get());
        if node.exact::<Element>().is_some() {
            let slot = node.slot(if is_tail { TAIL } else { TEXT });
            if slot.tag() == Tag::None {
                slot.set(text);
                return Ok(());
            }
        }
        let name = if is_tail { name!("tail") } else { name!("text") };
        let earlier = node.getattr(name)?;
        node.setattr(name, if earlier.is_none() { text } else { earlier.binary(BinaryOp::Add, &text)? })
    }

    #[inline]
    fn parent(&self) -> Option<Value> {
        self.open.borrow().last().cloned()
    }

    #[inline]
    fn set_last(&self, node: &Value, is_tail: bool) {
        self.last.set(node.clone());
        self.is_tail.set(is_tail);
    }

    pub(super) fn start(&self, tag: Value, attributes: Option<Ref<Dict>>) -> PyResult {
        self.flush()?;
        check_memory()?;
        let node = match self.element_factory.tag() {
            Tag::None => element::new(tag, attributes),
            _ => self.element_factory.get().call(&[tag, attributes.unwrap_or_else(Dict::new).into()])?,
        };
        match self.parent() {
            Some(parent) => append(&parent, &node)?,
            None if self.root.tag() == Tag::None => self.root.set(node.clone()),
            None => return Err(PyErr::new(PARSE_ERROR.class(), "multiple elements on top level")),
        }
        self.open.borrow_mut().push(node.clone());
        self.set_last(&node, false);
        self.report(Report::Start, &node).map(|()| node)
    }

    pub(super) fn end(&self) -> PyResult {
        self.flush()?;
        let node = self.open.borrow_mut().pop().ok_or_else(|| error!(IndexError, "pop from empty stack"))?;
        self.set_last(&node, true);
        self.report(Report::End, &node).map(|()| node)
    }

    /// Takes a comment's text, or an instruction's target and text.
    pub(super) fn aside(&self, kind: Report, parts: &[Value]) -> PyResult {
        self.flush()?;
        let factory = self.factories[kind as usize].get();
        let node = match parts {
            _ if !factory.is_none() => factory.call(parts)?,
            [text] => text.clone(),
            _ => Tuple::from_slice(parts).into(),
        };
        if let Some(parent) = self.parent().filter(|_| !factory.is_none() && self.inserts[kind as usize].get()) {
            append(&parent, &node)?;
            self.set_last(&node, true);
        }
        self.report(kind, &node).map(|()| node)
    }
}
