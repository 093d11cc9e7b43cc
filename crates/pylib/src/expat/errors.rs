//! Expat's error codes, and its other constants.

use sqpyte_pyvm::prelude::*;

macro_rules! problems {
    ($($variant:ident $code:literal $name:literal $message:literal)*) => {
        #[derive(Clone, Copy, PartialEq, Eq)]
        #[allow(dead_code, reason = "guest code names every one")]
        pub(super) enum Problem { $($variant = $code),* }

        const PROBLEMS: &[(i64, &str, &str)] = &[$(($code, concat!("XML_ERROR_", $name), $message)),*];
    };
}

problems! {
    NoMemory 1 "NO_MEMORY" "out of memory"
    Syntax 2 "SYNTAX" "syntax error"
    NoElements 3 "NO_ELEMENTS" "no element found"
    InvalidToken 4 "INVALID_TOKEN" "not well-formed (invalid token)"
    UnclosedToken 5 "UNCLOSED_TOKEN" "unclosed token"
    PartialCharacter 6 "PARTIAL_CHAR" "partial character"
    TagMismatch 7 "TAG_MISMATCH" "mismatched tag"
    DuplicateAttribute 8 "DUPLICATE_ATTRIBUTE" "duplicate attribute"
    Junk 9 "JUNK_AFTER_DOC_ELEMENT" "junk after document element"
    ParameterEntity 10 "PARAM_ENTITY_REF" "illegal parameter entity reference"
    UndefinedEntity 11 "UNDEFINED_ENTITY" "undefined entity"
    RecursiveEntity 12 "RECURSIVE_ENTITY_REF" "recursive entity reference"
    AsynchronousEntity 13 "ASYNC_ENTITY" "asynchronous entity"
    BadCharacterReference 14 "BAD_CHAR_REF" "reference to invalid character number"
    BinaryEntity 15 "BINARY_ENTITY_REF" "reference to binary entity"
    ExternalEntityInAttribute 16 "ATTRIBUTE_EXTERNAL_ENTITY_REF" "reference to external entity in attribute"
    MisplacedDeclaration 17 "MISPLACED_XML_PI" "XML or text declaration not at start of entity"
    UnknownEncoding 18 "UNKNOWN_ENCODING" "unknown encoding"
    IncorrectEncoding 19 "INCORRECT_ENCODING" "encoding specified in XML declaration is incorrect"
    UnclosedCdata 20 "UNCLOSED_CDATA_SECTION" "unclosed CDATA section"
    ExternalEntity 21 "EXTERNAL_ENTITY_HANDLING" "error in processing external entity reference"
    NotStandalone 22 "NOT_STANDALONE" "document is not standalone"
    UnboundPrefix 27 "UNBOUND_PREFIX" "unbound prefix"
    UndeclaringPrefix 28 "UNDECLARING_PREFIX" "must not undeclare prefix"
    Declaration 30 "XML_DECL" "XML declaration not well-formed"
    Finished 36 "FINISHED" "parsing finished"
    Amplification 43 "AMPLIFICATION_LIMIT_BREACH" "limit on input amplification factor (from DTD and entities) breached"
}

pub(super) fn message(code: i64) -> Option<&'static str> {
    PROBLEMS.iter().find(|problem| problem.0 == code).map(|problem| problem.2)
}

/// Adds the submodules `errors` and `model`.
pub(super) fn add_constants(module: &Module) -> PyResult<()> {
    let (errors, codes, messages) = (Module::new("pyexpat.errors"), Dict::new(), Dict::new());
    for &(code, name, message) in PROBLEMS {
        errors.set(name, message);
        codes.set_str(message, code);
        messages.set(code.into(), message.into())?;
    }
    errors.set("codes", codes);
    errors.set("messages", messages);

    let model = Module::new("pyexpat.model");
    (1..)
        .zip(["EMPTY", "ANY", "MIXED", "NAME", "CHOICE", "SEQ"])
        .for_each(|(code, name)| model.set(&format!("XML_CTYPE_{name}"), code));
    (0..).zip(["NONE", "OPT", "REP", "PLUS"]).for_each(|(code, name)| model.set(&format!("XML_CQUANT_{name}"), code));

    for (name, submodule) in [("errors", errors), ("model", model)] {
        sqpyte_pyvm::runtime::modules().set_str(&format!("pyexpat.{name}"), &submodule);
        module.set(name, submodule);
    }
    Ok(())
}
