//! `memoryview`: a window on another object's bytes.
//!
//! Only the first dimension can be sliced, so a view is a run of evenly spaced rows, each of
//! which is contiguous. Views made from one another share one loan.

#![allow(unsafe_code)]

pub(crate) mod item;

use std::cell::{Cell, RefCell};

use sqpyte_pycompile::bytecode::CompareOp;

use crate::algorithm::hash::hash_bytes;
use crate::builtins::bytes::hex;
use crate::builtins::bytes::layout::Bytes;
use crate::builtins::generic_alias::CLASS_GETITEM;
use crate::builtins::int::layout::Int;
use crate::builtins::list::layout::List;
use crate::builtins::memoryview::item::Refusal;
use crate::builtins::sequence;
use crate::builtins::string::layout::Str;
use crate::builtins::tuple::layout::Tuple;
use crate::native::macros::SELF_ITER;
use crate::object::buffer::{Buffer, Item};
use crate::object::class::Type;
use crate::object::def::Def;
use crate::object::error::{PyErr, PyResult};
use crate::object::reference::{Obj, Ref};
use crate::object::value::{Tag, Value};
use crate::protocol::buffer::{ANY_LAYOUT, WRITABLE};
use crate::protocol::container::subscript::{self, Stride, Subscript};
use crate::{class_method, error, getter, method, native_type, next, raise, static_method, traverse};

struct Loan(Buffer);

traverse!(Loan: 0);
native_type!(Loan, "managedbuffer", &[]);

#[derive(Clone)]
struct Layout {
    item: Item,
    shape: Vec<usize>,
    /// The byte at which the first row starts, and the distance to the next.
    start: usize,
    stride: isize,
    is_writable: bool,
}

pub struct MemoryView {
    /// `None` once the view is released.
    loan: RefCell<Option<Ref<Loan>>>,
    layout: Layout,
    loans: Cell<usize>,
    hash: Cell<Option<i64>>,
}

traverse!(MemoryView: loan);
native_type!(MemoryView, "memoryview", &[METHODS], .weakrefs().sequence().buffer(MemoryView::export));

/// An attribute that a released view refuses.
macro_rules! attribute {
    ($name:literal, |$layout:pat_param| $value:expr) => {
        getter!($name, |this: &MemoryView| this.loan().map(|_| &this.layout).map(|$layout| Value::from($value)))
    };
}

static METHODS: &[Def] =
    &[
        static_method!("__new__(cls, object)", |_: &Type, object: &Value| MemoryView::new(object)),
        class_method!("_from_flags(object, flags)", |_: &Type, object: &Value, flags: i32| MemoryView::request(
            object, flags
        )?
        .checked(flags)),
        CLASS_GETITEM,
        method!("__len__()", MemoryView::len),
        method!("__getitem__(key, /)", MemoryView::get_item),
        method!("__setitem__(key, value, /)", MemoryView::set_item),
        method!("__delitem__(key, /)", |this: &MemoryView, _: &Value| -> PyResult {
            this.writable_loan()?;
            raise!(TypeError, "cannot delete memory")
        }),
        method!("__iter__()", MemoryView::iterate),
        method!("__eq__(value, /)", |this: &MemoryView, other: &Value| this.equals(other, true)),
        method!("__ne__(value, /)", |this: &MemoryView, other: &Value| this.equals(other, false)),
        method!("__hash__()", MemoryView::hash),
        method!("__repr__()", |this: &Obj<MemoryView>| {
            format!("<{}memory at {:#x}>", if this.loan().is_ok() { "" } else { "released " }, this.address())
        }),
        method!("__enter__()", |this: &Obj<MemoryView>| this.loan().map(|_| this.value())),
        method!("__exit__(*exc_info)", |this: &MemoryView, _: &[Value]| this.release()),
        method!("__reduce__()", |_: &Value| -> PyResult { raise!(TypeError, "cannot pickle memoryview objects") }),
        method!("release()", MemoryView::release),
        method!("tobytes(order=None)", MemoryView::to_bytes),
        method!("tolist()", MemoryView::to_list),
        method!("toreadonly()", |this: &MemoryView| this.derive(Layout { is_writable: false, ..this.layout.clone() })),
        method!("hex(sep=?, bytes_per_sep=1)", |this: &MemoryView, sep: Option<&Value>, group: i32| this
            .holding(|| hex(&this.to_vec()?, sep, group))),
        method!("cast(format, shape=?)", MemoryView::cast),
        method!("count(value, /)", |this: &MemoryView, value: &Value| this
            .to_list()?
            .call_method("count", std::slice::from_ref(value))),
        method!(
            "index(value, start=0, stop=?, /)",
            |this: &MemoryView, item: &Value, start: &Value, stop: Option<&Value>| {
                let items = this.to_list()?.to_vec()?;
                let found = sequence::find(
                    |at| items.get(at).cloned(),
                    item,
                    sequence::search_range(start, stop, || items.len())?,
                )?;
                found.ok_or_else(|| error!(ValueError, "memoryview.index(x): x not found"))
            }
        ),
        getter!("obj", |this: &MemoryView| this.loan().map(|loan| loan.0.holder().clone())),
        attribute!("format", |layout| Str::from_char(layout.item.code.into())),
        attribute!("itemsize", |layout| layout.item.size),
        attribute!("nbytes", |layout| layout.size()),
        attribute!("ndim", |layout| layout.shape.len()),
        attribute!("readonly", |layout| !layout.is_writable),
        attribute!("shape", |layout| Tuple::new(layout.shape.iter().map(|&length| length.into()))),
        attribute!("strides", |layout| Tuple::new((0..layout.shape.len()).map(|axis| layout.stride_of(axis).into()))),
        attribute!("suboffsets", |_| Tuple::empty()),
        attribute!("contiguous", |layout| layout.is_contiguous()),
        attribute!("c_contiguous", |layout| layout.is_contiguous()),
        attribute!("f_contiguous", |layout| layout.is_contiguous()
            && layout.shape.iter().filter(|&&length| length > 1).count() < 2),
    ];

/// The methods of every native class that exports its bytes.
pub(crate) static EXPORTER_METHODS: &[Def] = &[
    method!("__buffer__(flags, /)", MemoryView::with_flags),
    method!("__release_buffer__(buffer, /)", release_export),
];

/// Releases a view of `owner`.
pub(crate) fn release_export(owner: &Value, view: &Value) -> PyResult<()> {
    let Some(view) = view.downcast::<MemoryView>() else { raise!(TypeError, "expected a memoryview object") };
    match view.loan() {
        Err(_) => Ok(()),
        Ok(loan) if loan.0.owner().is(owner) || owner.downcast::<MemoryView>().is_some() => view.release(),
        Ok(_) => raise!(ValueError, "memoryview's buffer does not point to this object"),
    }
}

impl Layout {
    /// The size of an element that the first `depth` indices pick out.
    fn element_size(&self, depth: usize) -> usize {
        self.shape.iter().skip(depth).product::<usize>() * self.item.size
    }

    fn size(&self) -> usize {
        self.element_size(0)
    }

    fn stride_of(&self, axis: usize) -> isize {
        if axis == 0 { self.stride } else { self.element_size(axis + 1) as isize }
    }

    fn rows(&self) -> Stride {
        Stride { start: self.start, step: self.stride, len: self.shape.first().copied().unwrap_or(1) }
    }

    fn is_contiguous(&self) -> bool {
        self.rows().len < 2 || self.stride == self.element_size(1) as isize
    }

    fn slice(&self, rows: Stride) -> Layout {
        let mut layout = self.clone();
        if rows.len > 0 {
            layout.start = self.start.wrapping_add_signed(rows.start as isize * self.stride);
        }
        (layout.shape[0], layout.stride) = (rows.len, self.stride.saturating_mul(rows.step));
        layout
    }

    /// The byte at which an item starts.
    fn locate(&self, indices: &[isize]) -> PyResult<usize> {
        if indices.len() < self.shape.len() {
            raise!(NotImplementedError, "multi-dimensional sub-views are not implemented");
        }
        if indices.len() > self.shape.len() {
            raise!(TypeError, "cannot index {}-dimension view with {}-element tuple", self.shape.len(), indices.len());
        }
        indices.iter().zip(&self.shape).enumerate().try_fold(self.start, |at, (axis, (&index, &length))| {
            let index = subscript::position(index, length)
                .ok_or_else(|| error!(IndexError, "index out of bounds on dimension {}", axis + 1))?;
            Ok(at.wrapping_add_signed(index as isize * self.stride_of(axis)))
        })
    }

    /// The item, or the rows, that a subscript picks out.
    fn select(&self, key: &Value) -> PyResult<Selection> {
        let tuple = key.downcast::<Tuple>().map(|tuple| tuple.as_slice());
        if self.shape.is_empty() {
            if key.tag() != Tag::Ellipsis && tuple.is_none_or(|keys| !keys.is_empty()) {
                raise!(TypeError, "invalid indexing of 0-dim memory");
            }
            return Ok(Selection::Item(self.start));
        }
        let keys = tuple.unwrap_or(std::slice::from_ref(key));
        let mut indices = smallvec::SmallVec::<[isize; 2]>::new();
        for key in keys {
            match Subscript::of(key)? {
                Some(Subscript::Index(index)) => indices.push(index),
                Some(Subscript::Slice(bounds)) if tuple.is_none() => {
                    return Ok(Selection::Rows(self.slice(bounds.within(self.shape[0]))));
                }
                _ if keys.iter().all(|key| key.tag() == Tag::Slice) => {
                    raise!(NotImplementedError, "multi-dimensional slicing is not implemented")
                }
                _ => raise!(TypeError, "memoryview: invalid slice key"),
            }
        }
        self.locate(&indices).map(Selection::Item)
    }
}

enum Selection {
    Item(usize),
    Rows(Layout),
}

impl MemoryView {
    pub fn new(object: &Value) -> PyResult<Ref<MemoryView>> {
        MemoryView::request(object, ANY_LAYOUT)
    }

    fn request(object: &Value, flags: i32) -> PyResult<Ref<MemoryView>> {
        match object.downcast::<MemoryView>() {
            Some(view) => view.derive(view.layout.clone()),

            None if object.has_buffer() => Ok(MemoryView::of(object.lend(flags)?)),
            None => raise!(TypeError, "memoryview: a bytes-like object is required, not '{}'", object.type_name()),
        }
    }

    pub fn of(buffer: Buffer) -> Ref<MemoryView> {
        let item = buffer.item;
        let shape = vec![buffer.len() / item.size];
        let layout = Layout { item, shape, start: 0, stride: item.size as isize, is_writable: buffer.is_writable() };
        MemoryView::over(Ref::new(Loan(buffer)), layout)
    }

    fn over(loan: Ref<Loan>, layout: Layout) -> Ref<MemoryView> {
        Ref::new(MemoryView { loan: RefCell::new(Some(loan)), layout, loans: Cell::new(0), hash: Cell::new(None) })
    }

    /// A native class's `__buffer__`.
    pub fn with_flags(object: &Value, flags: i32) -> PyResult<Ref<MemoryView>> {
        match object.downcast::<MemoryView>() {
            Some(view) => view.derive(view.layout.clone())?,
            None => MemoryView::of(object.native_buffer()?),
        }
        .checked(flags)
    }

    fn derive(&self, layout: Layout) -> PyResult<Ref<MemoryView>> {
        Ok(MemoryView::over(self.loan()?, layout))
    }

    fn loan(&self) -> PyResult<Ref<Loan>> {
        self.loan
            .borrow()
            .clone()
            .ok_or_else(|| error!(ValueError, "operation forbidden on released memoryview object"))
    }

    /// Runs guest code, which cannot release the view meanwhile.
    fn holding<T>(&self, work: impl FnOnce() -> T) -> T {
        self.loans.update(|count| count + 1);
        let result = work();
        self.loans.update(|count| count - 1);
        result
    }

    fn writable_loan(&self) -> PyResult<Ref<Loan>> {
        let loan = self.loan()?;
        if self.layout.is_writable { Ok(loan) } else { raise!(TypeError, "cannot modify read-only memory") }
    }

    pub fn release(&self) -> PyResult<()> {
        match self.loans.get() {
            0 => drop(self.loan.take()),
            count => raise!(BufferError, "memoryview has {count} exported buffer{}", if count > 1 { "s" } else { "" }),
        }
        Ok(())
    }

    fn export(object: &Value) -> PyResult<Buffer> {
        let this = object.extract::<&MemoryView>()?;
        let (loan, layout) = (this.loan()?, &this.layout);
        if !layout.is_contiguous() {
            raise!(BufferError, "memoryview: underlying buffer is not C-contiguous");
        }
        let start = loan.0.as_ptr().wrapping_add(layout.start);
        // SAFETY: the rows lie within the view's own loan, which it keeps while it is exported in turn.
        let mut buffer =
            unsafe { Buffer::new(object.clone(), start, layout.size(), layout.is_writable, Some(&this.loans)) };
        (buffer.item, buffer.is_mapped) = (layout.item, loan.0.is_mapped);
        Ok(buffer)
    }

    fn len(&self) -> PyResult<usize> {
        self.loan()?;
        self.layout.shape.first().copied().ok_or_else(|| error!(TypeError, "0-dim memory has no length"))
    }

    pub(super) fn to_vec(&self) -> PyResult<Vec<u8>> {
        let (loan, layout) = (self.loan()?, &self.layout);
        let bytes = match layout.is_contiguous() {
            true => loan.0[layout.start..][..layout.size()].to_vec(),
            false => {
                layout.rows().positions().flat_map(|at| &loan.0[at..][..layout.element_size(1)]).copied().collect()
            }
        };
        loan.0.after_access(bytes)
    }

    fn to_bytes(&self, order: Option<&str>) -> PyResult<Ref<Bytes>> {
        let (bytes, layout) = (self.to_vec()?, &self.layout);
        match order {
            None | Some("C" | "A") => Ok(Bytes::new(&bytes)),
            Some("F") => {
                // In Fortran's order the first index varies fastest.
                let source = |count: usize| {
                    let step = |(at, count): (usize, usize), (axis, length): (usize, usize)| {
                        (at + count % length * layout.element_size(axis + 1), count / length)
                    };
                    layout.shape.iter().copied().enumerate().fold((0, count), step).0
                };
                let items =
                    (0..bytes.len() / layout.item.size).flat_map(|count| &bytes[source(count)..][..layout.item.size]);
                Ok(Bytes::new(&items.copied().collect::<Vec<_>>()))
            }
            Some(_) => raise!(ValueError, "order must be 'C', 'F' or 'A'"),
        }
    }

    fn items(&self) -> PyResult<Vec<Value>> {
        let item = self.layout.item;
        Ok(self.to_vec()?.chunks(item.size).map(|bytes| item.read(bytes)).collect())
    }

    fn to_list(&self) -> PyResult {
        let mut items = self.items()?;
        for &length in self.layout.shape.iter().skip(1).rev() {
            items = items.chunks(length).map(|row| row.to_vec().into()).collect();
        }
        Ok(if self.layout.shape.is_empty() { items.pop().into() } else { items.into() })
    }

    fn iterate(this: &Obj<MemoryView>) -> PyResult {
        this.loan()?;
        match this.layout.shape[..] {
            [] => raise!(TypeError, "invalid indexing of 0-dim memory"),
            [_] => Ok(Ref::new(ViewIterator { at: Cell::new(0), view: this.to_ref() }).into()),
            _ => raise!(NotImplementedError, "multi-dimensional sub-views are not implemented"),
        }
    }

    fn get_item(&self, key: &Value) -> PyResult {
        let loan = self.loan()?;
        match self.layout.select(key)? {
            Selection::Item(at) => loan.0.after_access(self.layout.item.read(&self.loan()?.0[at..])),
            Selection::Rows(layout) => Ok(MemoryView::over(loan, layout).into()),
        }
    }

    fn set_item(&self, key: &Value, value: &Value) -> PyResult<()> {
        self.writable_loan()?;
        let item = self.layout.item;
        let (rows, bytes) = match self.layout.select(key)? {
            Selection::Item(start) => {
                let bits = item.to_bits(value).map_err(|refusal| match refusal {
                    Refusal::Type(_) => {
                        error!(TypeError, "memoryview: invalid type for format '{}'", char::from(item.code))
                    }
                    Refusal::Range => {
                        error!(ValueError, "memoryview: invalid value for format '{}'", char::from(item.code))
                    }
                    Refusal::Raised(error) => error,
                })?;
                (Stride { start, step: 0, len: 1 }, bits.to_le_bytes()[..item.size].to_vec())
            }
            Selection::Rows(layout) if layout.shape.len() > 1 => {
                raise!(NotImplementedError, "memoryview slice assignments are currently restricted to ndim = 1")
            }
            Selection::Rows(layout) => {
                let source = if value.has_buffer() { MemoryView::new(value)? } else { MemoryView::of(value.buffer()?) };
                if source.layout.item != item || source.layout.shape != layout.shape {
                    raise!(ValueError, "memoryview assignment: lvalue and rvalue have different structures");
                }
                (layout.rows(), source.to_vec()?)
            }
        };
        let loan = self.writable_loan()?;
        let run = if rows.step == item.size as isize { bytes.len().max(1) } else { item.size };
        for (at, bytes) in rows.positions().zip(bytes.chunks(run)) {
            assert!(at + bytes.len() <= loan.0.len());
            // SAFETY: the loan is writable and holds this range, and the source is a copy.
            unsafe { loan.0.as_ptr().add(at).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        }
        loan.0.after_access(())
    }

    fn equals(&self, other: &Value, wanted: bool) -> PyResult {
        let other_view = other.downcast::<MemoryView>();
        if self.loan().is_err() || other_view.is_some_and(|view| view.loan().is_err()) {
            return Ok((other_view.is_some_and(|view| std::ptr::eq(self, &**view)) == wanted).into());
        }
        let Ok(other) = MemoryView::new(other) else { return Ok(Value::NOT_IMPLEMENTED) };
        let mut equal = self.layout.shape == other.layout.shape;
        if self.layout.item == Item::BYTE && other.layout.item == Item::BYTE {
            equal = equal && self.to_vec()? == other.to_vec()?;
        } else {
            for (ours, theirs) in self.items()?.iter().zip(&other.items()?) {
                equal = equal && ours.compare(CompareOp::Eq, theirs)?.truth()?;
            }
        }
        Ok((equal == wanted).into())
    }

    fn hash(&self) -> PyResult<i64> {
        if let Some(hash) = self.hash.get() {
            return Ok(hash);
        }
        let loan = self.loan()?;
        if self.layout.is_writable {
            raise!(ValueError, "cannot hash writable memoryview object");
        }
        if !b"Bbc".contains(&self.layout.item.code) {
            raise!(ValueError, "memoryview: hashing is restricted to formats 'B', 'b' or 'c'");
        }
        self.holding(|| loan.0.owner().hash())?;
        let hash = hash_bytes(&self.to_vec()?);
        self.hash.set(Some(hash));
        Ok(hash)
    }

    fn cast(&self, format: &str, shape: Option<&Value>) -> PyResult<Ref<MemoryView>> {
        self.loan()?;
        let layout = &self.layout;
        if !layout.is_contiguous() {
            raise!(TypeError, "memoryview: casts are restricted to C-contiguous views");
        }
        if (shape.is_some() || layout.shape.len() != 1) && layout.size() == 0 {
            raise!(TypeError, "memoryview: cannot cast view with zeros in shape or strides");
        }
        let shape = shape.map(parse_shape).transpose()?;
        if layout.shape.len() != 1 && shape.as_ref().is_some_and(|shape| shape.len() != 1) {
            raise!(TypeError, "memoryview: cast must be 1D -> ND or ND -> 1D");
        }
        let (&[code] | &[b'@', code]) = format.as_bytes() else { return Err(unknown_format()) };
        let item = Item::native(code).ok_or_else(unknown_format)?;
        if !b"Bbc".contains(&code) && !b"Bbc".contains(&layout.item.code) {
            raise!(TypeError, "memoryview: cannot cast between two non-byte formats");
        }
        if !layout.size().is_multiple_of(item.size) {
            raise!(TypeError, "memoryview: length is not a multiple of itemsize");
        }
        let shape = shape.unwrap_or_else(|| vec![layout.size() / item.size]);
        if shape.iter().try_fold(item.size, |size, &length| size.checked_mul(length)) != Some(layout.size()) {
            raise!(TypeError, "memoryview: product(shape) * itemsize != buffer size");
        }
        let mut cast = Layout { item, shape, ..*layout };
        cast.stride = cast.element_size(1) as isize;
        self.derive(cast)
    }
}

impl Ref<MemoryView> {
    fn checked(self, flags: i32) -> PyResult<Self> {
        if flags & WRITABLE != 0 && !self.layout.is_writable {
            raise!(BufferError, "Object is not writable.");
        }
        Ok(self)
    }
}

fn unknown_format() -> PyErr {
    error!(
        ValueError,
        "memoryview: destination format must be a native single character format prefixed with an optional '@'"
    )
}

fn parse_shape(shape: &Value) -> PyResult<Vec<usize>> {
    if shape.downcast::<List>().is_none() && shape.downcast::<Tuple>().is_none() {
        raise!(TypeError, "shape must be a list or a tuple");
    }
    let lengths = shape.to_vec()?;
    if lengths.len() > 64 {
        raise!(ValueError, "memoryview: number of dimensions must not exceed 64");
    }
    let parse = |length: &Value| match length.as_int().map(Int::saturate) {
        Some(length @ 1..) => Ok(length as usize),
        Some(_) => raise!(ValueError, "memoryview.cast(): elements of shape must be integers > 0"),
        None => raise!(TypeError, "memoryview.cast(): elements of shape must be integers"),
    };
    lengths.iter().map(parse).collect()
}

struct ViewIterator {
    at: Cell<usize>,
    view: Ref<MemoryView>,
}

traverse!(ViewIterator: view);
native_type!(ViewIterator, "memory_iterator", &[&[SELF_ITER, next!(ViewIterator::next)]]);

impl ViewIterator {
    fn next(&self) -> PyResult<Option<Value>> {
        let at = self.at.replace(self.at.get() + 1);
        (at < self.view.layout.rows().len).then(|| self.view.get_item(&at.into())).transpose()
    }
}
