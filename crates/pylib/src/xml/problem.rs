//! Expat's errors.

macro_rules! problems {
    ($($variant:ident $code:literal $name:literal $message:literal)*) => {
        #[derive(Clone, Copy, PartialEq, Eq)]
        #[allow(dead_code, reason = "guest code names every one")]
        pub(crate) enum Problem { $($variant = $code),* }

        /// Each code, with its name and its message.
        pub(crate) const PROBLEMS: &[(i64, &str, &str)] = &[$(($code, concat!("XML_ERROR_", $name), $message)),*];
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
    UnexpectedState 23 "UNEXPECTED_STATE" "unexpected parser state - please send a bug report"
    DeclaredInParameterEntity 24 "ENTITY_DECLARED_IN_PE" "entity declared in parameter entity"
    NeedsDtd 25 "FEATURE_REQUIRES_XML_DTD" "requested feature requires XML_DTD support in Expat"
    TooLate 26 "CANT_CHANGE_FEATURE_ONCE_PARSING" "cannot change setting once parsing has begun"
    UnboundPrefix 27 "UNBOUND_PREFIX" "unbound prefix"
    UndeclaringPrefix 28 "UNDECLARING_PREFIX" "must not undeclare prefix"
    IncompleteParameterEntity 29 "INCOMPLETE_PE" "incomplete markup in parameter entity"
    Declaration 30 "XML_DECL" "XML declaration not well-formed"
    TextDeclaration 31 "TEXT_DECL" "text declaration not well-formed"
    PublicId 32 "PUBLICID" "illegal character(s) in public id"
    Suspended 33 "SUSPENDED" "parser suspended"
    NotSuspended 34 "NOT_SUSPENDED" "parser not suspended"
    Aborted 35 "ABORTED" "parsing aborted"
    Finished 36 "FINISHED" "parsing finished"
    CannotSuspend 37 "SUSPEND_PE" "cannot suspend in external parameter entity"
    XmlPrefix 38 "RESERVED_PREFIX_XML" "reserved prefix (xml) must not be undeclared or bound to another namespace name"
    XmlnsPrefix 39 "RESERVED_PREFIX_XMLNS" "reserved prefix (xmlns) must not be declared or undeclared"
    ReservedNamespace 40 "RESERVED_NAMESPACE_URI" "prefix must not be bound to one of the reserved namespace names"
    InvalidArgument 41 "INVALID_ARGUMENT" "invalid argument"
    NoBuffer 42 "NO_BUFFER" "a successful prior call to function XML_GetBuffer is required"
    Amplification 43 "AMPLIFICATION_LIMIT_BREACH" "limit on input amplification factor (from DTD and entities) breached"
    NotStarted 44 "NOT_STARTED" "parser not started"
}

impl Problem {
    pub(crate) fn message(self) -> &'static str {
        PROBLEMS[self as usize - 1].2
    }
}
