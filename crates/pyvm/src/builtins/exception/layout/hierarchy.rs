//! The builtin exception classes, under their Python names.

#![expect(non_upper_case_globals, reason = "these are Python's names")]

use crate::object::typedef::TypeDef;

pub use super::BaseException;

macro_rules! exceptions {
    ($($name:ident($base:ident) $(.$option:ident($($argument:expr),*))*;)*) => {
        $(pub static $name: TypeDef = TypeDef::exception(stringify!($name), &$base)$(.$option($($argument),*))*;)*

        /// All of them.
        pub(crate) static CLASSES: &[&TypeDef] = &[&BaseException, $(&$name),*];
    };
}

exceptions! {
    BaseExceptionGroup(BaseException).slots(3);
    GeneratorExit(BaseException);
    KeyboardInterrupt(BaseException);
    SystemExit(BaseException).slots(1);
    Exception(BaseException);
    ArithmeticError(Exception);
    FloatingPointError(ArithmeticError);
    OverflowError(ArithmeticError);
    ZeroDivisionError(ArithmeticError);
    AssertionError(Exception);
    AttributeError(Exception).slots(2);
    BufferError(Exception);
    EOFError(Exception);
    ImportError(Exception).slots(4);
    ModuleNotFoundError(ImportError);
    LookupError(Exception);
    IndexError(LookupError);
    KeyError(LookupError);
    MemoryError(Exception);
    NameError(Exception).slots(1);
    UnboundLocalError(NameError);
    OSError(Exception).slots(5);
    BlockingIOError(OSError);
    ChildProcessError(OSError);
    ConnectionError(OSError);
    BrokenPipeError(ConnectionError);
    ConnectionAbortedError(ConnectionError);
    ConnectionRefusedError(ConnectionError);
    ConnectionResetError(ConnectionError);
    FileExistsError(OSError);
    FileNotFoundError(OSError);
    InterruptedError(OSError);
    IsADirectoryError(OSError);
    NotADirectoryError(OSError);
    PermissionError(OSError);
    ProcessLookupError(OSError);
    TimeoutError(OSError);
    ReferenceError(Exception);
    RuntimeError(Exception);
    NotImplementedError(RuntimeError);
    PythonFinalizationError(RuntimeError);
    RecursionError(RuntimeError);
    StopAsyncIteration(Exception);
    StopIteration(Exception).slots(1);
    SyntaxError(Exception).slots(9);
    IndentationError(SyntaxError);
    _IncompleteInputError(SyntaxError);
    TabError(IndentationError);
    SystemError(Exception);
    TypeError(Exception);
    ValueError(Exception);
    UnicodeError(ValueError);
    UnicodeDecodeError(UnicodeError).slots(5);
    UnicodeEncodeError(UnicodeError).slots(5);
    UnicodeTranslateError(UnicodeError).slots(5);
    Warning(Exception);
    BytesWarning(Warning);
    DeprecationWarning(Warning);
    EncodingWarning(Warning);
    FutureWarning(Warning);
    ImportWarning(Warning);
    PendingDeprecationWarning(Warning);
    ResourceWarning(Warning);
    RuntimeWarning(Warning);
    SyntaxWarning(Warning);
    UnicodeWarning(Warning);
    UserWarning(Warning);
}
