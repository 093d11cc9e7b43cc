//! State that belongs to an interpreter: its heap, its traces, its classes and its modules.
//!
//! Each OS thread starts with an interpreter of its own, whose state lies in that thread's local storage. Another
//! thread may [enter](Interpreter::enter) it, and from then on finds the same variables at the same addresses. So a
//! trace may hold the address of one, and run on any thread of its interpreter.
//!
//! A program's thread-local variables form one block, laid out alike in every thread. Entering an interpreter records
//! the distance from the thread's own block to the interpreter's, and each access adds it. For the thread that started
//! the interpreter the distance is zero, so nothing has to be set up or checked.

use std::cell::{Cell, OnceCell, RefCell};
use std::mem::ManuallyDrop;
use std::ptr;
use std::thread::LocalKey;

thread_local! {
    static DISTANCE: Cell<usize> = const { Cell::new(0) };
}

/// An interpreter, as a thing that other threads can enter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interpreter(usize);

impl Interpreter {
    /// The one that this thread runs.
    pub fn current() -> Interpreter {
        Interpreter(DISTANCE.with(Cell::as_ptr).addr().wrapping_add(DISTANCE.get()))
    }

    /// The one that this thread began with.
    pub fn own() -> Interpreter {
        Interpreter(DISTANCE.with(Cell::as_ptr).addr())
    }

    /// Makes this the interpreter that the calling thread runs.
    ///
    /// # Safety
    /// Until the caller enters another, the thread that started the interpreter must live, and a lock must keep any
    /// two threads from using it at once. The caller must hold nothing of the interpreter that it leaves.
    pub unsafe fn enter(self) {
        DISTANCE.set(self.0.wrapping_sub(DISTANCE.with(Cell::as_ptr).addr()));
    }
}

/// A variable of which each interpreter has one. Declare it with [`interpreter_local!`](crate::interpreter_local).
/// It is never dropped, since the objects in it would need the rest of the interpreter in order to die.
pub struct Local<T: 'static>(fn() -> *const T);

impl<T> Local<T> {
    /// # Safety
    /// `find` must give a variable that lives as long as the current interpreter.
    #[doc(hidden)]
    pub const unsafe fn new(find: fn() -> *const T) -> Local<T> {
        Local(find)
    }

    /// The current interpreter's copy of a thread-local variable.
    #[doc(hidden)]
    #[inline(always)]
    pub fn shared(own: &'static LocalKey<ManuallyDrop<T>>) -> *const T {
        ptr::with_exposed_provenance(own.with(ptr::from_ref).expose_provenance().wrapping_add(DISTANCE.with(Cell::get)))
    }

    /// Its address, which never changes.
    #[inline(always)]
    pub fn address(&self) -> *const T {
        self.0()
    }

    #[inline(always)]
    pub fn with<R>(&self, work: impl FnOnce(&T) -> R) -> R {
        // SAFETY: the promise made to `new`.
        work(unsafe { &*self.address() })
    }
}

impl<T> Local<OnceCell<T>> {
    /// The address of the content, which `make` gives at the first use.
    #[doc(hidden)]
    #[inline(always)]
    pub fn force(&self, make: fn() -> T) -> *const T {
        #[cold]
        fn fill<T>(cell: &OnceCell<T>, make: fn() -> T) -> &T {
            let value = make();
            cell.get_or_init(|| value)
        }
        self.with(|cell| ptr::from_ref(cell.get().unwrap_or_else(|| fill(cell, make))))
    }
}

impl<T> Local<Cell<T>> {
    #[inline(always)]
    pub fn get(&self) -> T
    where
        T: Copy,
    {
        self.with(Cell::get)
    }

    #[inline(always)]
    pub fn set(&self, value: T) {
        self.with(|cell| cell.set(value));
    }

    #[inline(always)]
    pub fn replace(&self, value: T) -> T {
        self.with(|cell| cell.replace(value))
    }

    #[inline(always)]
    pub fn take(&self) -> T
    where
        T: Default,
    {
        self.with(Cell::take)
    }
}

impl<T> Local<RefCell<T>> {
    #[inline]
    pub fn with_borrow<R>(&self, work: impl FnOnce(&T) -> R) -> R {
        self.with(|cell| work(&cell.borrow()))
    }

    #[inline]
    pub fn with_borrow_mut<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        self.with(|cell| work(&mut cell.borrow_mut()))
    }
}

/// Declares [`Local`](crate::Local) variables, as `thread_local!` would. One that is not `const` is made on first use.
#[macro_export]
macro_rules! interpreter_local {
    () => {};
    ($(#[$attribute:meta])* $vis:vis static $name:ident: $type:ty = const $value:block; $($rest:tt)*) => {
        $(#[$attribute])*
        $vis const $name: $crate::Local<$type> = {
            ::std::thread_local! {
                static OWN: ::std::mem::ManuallyDrop<$type> = const { ::std::mem::ManuallyDrop::new($value) };
            }
            #[inline(always)]
            fn find() -> *const $type {
                $crate::Local::shared(&OWN)
            }
            // SAFETY: a constant variable with no destructor lies in the thread's block for as long as the thread lives.
            unsafe { $crate::Local::new(find) }
        };
        $crate::interpreter_local!($($rest)*);
    };
    ($(#[$attribute:meta])* $vis:vis static $name:ident: $type:ty = $value:expr; $($rest:tt)*) => {
        $(#[$attribute])*
        $vis const $name: $crate::Local<$type> = {
            $crate::interpreter_local! {
                static LAZY: ::std::cell::OnceCell<$type> = const { ::std::cell::OnceCell::new() };
            }
            fn make() -> $type {
                $value
            }
            #[inline(always)]
            fn find() -> *const $type {
                LAZY.force(make)
            }
            // SAFETY: the cell is never emptied.
            unsafe { $crate::Local::new(find) }
        };
        $crate::interpreter_local!($($rest)*);
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    interpreter_local! {
        static COUNT: Cell<u32> = const { Cell::new(0) };
        static NAMES: RefCell<Vec<&'static str>> = RefCell::new(vec!["first"]);
    }

    #[test]
    fn a_thread_has_its_own_variables_until_it_enters_another_interpreter() {
        COUNT.set(1);
        let (shared, address) = (Interpreter::current(), COUNT.address().addr());
        let visit = move || {
            let own = Interpreter::current();
            assert_eq!(COUNT.replace(7), 0);
            // SAFETY: the first thread waits for this one.
            unsafe { shared.enter() };
            assert_eq!((Interpreter::current(), COUNT.address().addr(), COUNT.replace(2)), (shared, address, 1));
            NAMES.with_borrow_mut(|names| names.push("second"));
            // SAFETY: it is this thread's own.
            unsafe { own.enter() };
            assert_eq!(COUNT.get(), 7);
        };
        std::thread::spawn(visit).join().unwrap();
        assert_eq!(COUNT.get(), 2);
        NAMES.with_borrow(|names| assert_eq!(names, &["first", "second"]));
    }
}
