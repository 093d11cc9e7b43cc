//! The builtin exception classes, under their Python names.

#![expect(non_upper_case_globals, reason = "these are Python's names")]

pub use super::base::BaseException;
use super::{details, group};
use crate::prelude::*;

macro_rules! exceptions {
    ($($name:ident($base:ident) $(.$option:ident($($argument:expr),*))*;)*) => {
        $(pub static $name: TypeDef = TypeDef::exception(stringify!($name), &$base)$(.$option($($argument),*))*;)*

        /// The classes as entries of `builtins`.
        pub(crate) static CLASSES: &[Def] = &[
            class!(&BaseException),
            $(class!(&$name),)*
            constant!("ExceptionGroup", group::exception_group()),
            constant!("EnvironmentError", OSError.class()),
            constant!("IOError", OSError.class()),
        ];
    };
}

exceptions! {
    BaseExceptionGroup(BaseException).slots(2).defs(&[group::METHODS]);
    GeneratorExit(BaseException);
    KeyboardInterrupt(BaseException);
    SystemExit(BaseException).slots(1).defs(&[details::SYSTEM_EXIT]);
    Exception(BaseException);
    ArithmeticError(Exception);
    FloatingPointError(ArithmeticError);
    OverflowError(ArithmeticError);
    ZeroDivisionError(ArithmeticError);
    AssertionError(Exception);
    AttributeError(Exception).slots(2).defs(&[details::ATTRIBUTE_ERROR]);
    BufferError(Exception);
    EOFError(Exception);
    ImportError(Exception).slots(4).defs(&[details::IMPORT_ERROR]);
    ModuleNotFoundError(ImportError);
    LookupError(Exception);
    IndexError(LookupError);
    KeyError(LookupError).defs(&[details::KEY_ERROR]);
    MemoryError(Exception);
    NameError(Exception).slots(1).defs(&[details::NAME_ERROR]);
    UnboundLocalError(NameError);
    OSError(Exception).slots(5).defs(&[details::OS_ERROR]);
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
    StopIteration(Exception).slots(1).defs(&[details::STOP_ITERATION]);
    SyntaxError(Exception).slots(9).defs(&[details::SYNTAX_ERROR]);
    IndentationError(SyntaxError);
    _IncompleteInputError(SyntaxError);
    TabError(IndentationError);
    SystemError(Exception);
    TypeError(Exception);
    ValueError(Exception);
    UnicodeError(ValueError);
    UnicodeDecodeError(UnicodeError).slots(5).defs(&[details::UNICODE_MEMBERS, details::DECODE_ERROR]);
    UnicodeEncodeError(UnicodeError).slots(5).defs(&[details::UNICODE_MEMBERS, details::ENCODE_ERROR]);
    UnicodeTranslateError(UnicodeError).slots(5).defs(&[details::UNICODE_MEMBERS, details::TRANSLATE_ERROR]);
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
