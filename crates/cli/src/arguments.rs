//! The command line and the environment. As with `python`, options end at the program, and
//! everything after that is the program's.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use sqpyte_bridge::Jit;

pub(crate) const VERSION: &str = concat!("sqpyte ", env!("CARGO_PKG_VERSION"), " (Python 3.14)");

const HELP: &str = "\
usage: sqpyte [OPTIONS] [SCRIPT | -c CODE | -m MODULE | -] [ARG...]

Runs Python programs that use sqlite3, compiling each hot loop together with its SQL.
With no program, it starts the REPL, or runs piped input.

Programs:
  SCRIPT             a file, or a folder or Zip file that holds __main__.py
  -c CODE            the code given
  -m MODULE          a module; -m sqlite3 DB [SQL] is an SQL shell
  -                  standard input

Options:
  -i                 start the REPL after the program
  -q                 start the REPL without its banner
  -u                 do not buffer standard output and error
  -W FILTER          a warnings filter, such as ignore or error::DeprecationWarning
  -E                 ignore the PYTHON* environment variables
  -P                 do not put the script's folder on sys.path
  -I                 both -E and -P
  -B, -s, -S, -X OPT accepted and ignored: there are no .pyc files or site-packages
  -V, --version      print the version
  --licenses         print the licences of the software in this program
  -h, --help         print this help

The JIT:
  --jit LIST         comma-separated, from:
      off            interpret both languages
      no-inline      trace each language apart
      no-flags       never forward SQL registers' type flags
      stock-sql      run SQL on stock SQLite: its own C loop and storage
      stock-loop     run statements in SQLite's own C loop, on our storage
      threshold=N    iterations before a loop, or failures before an exit, is traced
      stress[=SEED]  make guards fail at seeded random moments
      perf-map       name traces for perf, in /tmp/perf-PID.map
  --jit-report       at exit, say on stderr where the time went
  --jit-log FILE     write the optimised traces; - is stderr
  --jit-stats FILE   write the traces' figures as JSON; - is stderr

Environment:
  SQPYTE_JIT         a --jit list, applied first
  SQPYTE_HISTORY     the REPL's history file, by default ~/.sqpyte_history
  NO_COLOR           turns colour off
  PYTHONPATH, PYTHONUNBUFFERED, PYTHONWARNINGS, PYTHONSAFEPATH, PYTHONINSPECT,
  PYTHONHASHSEED     as for python
";

pub(crate) enum Request {
    Run(Box<Arguments>),
    Print(String),
}

#[derive(Default)]
pub(crate) enum Target {
    Script(PathBuf),
    Code(String),
    Module(String),
    /// Standard input, which may be a terminal.
    #[default]
    Input,
}

#[derive(Default)]
pub(crate) struct Arguments {
    pub(crate) target: Target,
    pub(crate) argv: Vec<OsString>,
    pub(crate) path: Vec<PathBuf>,
    pub(crate) warning_filters: Vec<String>,
    pub(crate) inspect: bool,
    pub(crate) quiet: bool,
    pub(crate) unbuffered: bool,
    pub(crate) safe_path: bool,
    ignore_environment: bool,
    pub(crate) hash_seed: OsString,
    pub(crate) jit: Jit,
    pub(crate) jit_log: Option<OsString>,
    pub(crate) jit_stats: Option<OsString>,
    pub(crate) jit_report: bool,
}

pub(crate) fn parse(
    mut words: impl Iterator<Item = OsString>,
    environment: impl Fn(&str) -> Option<OsString>,
) -> Result<Request, String> {
    let environment = |name: &str| environment(name).filter(|value| !value.is_empty());
    let mut arguments = Arguments::default();
    if let Some(list) = environment("SQPYTE_JIT") {
        arguments.jit.set(&list.to_string_lossy()).map_err(|complaint| format!("in SQPYTE_JIT: {complaint}"))?;
    }
    while arguments.argv.is_empty() {
        let word = words.next();
        let printed = match word.as_deref().map(OsStr::as_bytes) {
            Some(b"--") => arguments.choose_script(words.next()),
            Some([b'-', b'-', option @ ..]) => arguments.long_option(option, &mut words)?,
            Some([b'-', letters @ ..]) if !letters.is_empty() => arguments.short_options(letters, &mut words)?,
            _ => arguments.choose_script(word),
        };
        if let Some(text) = printed {
            return Ok(Request::Print(text));
        }
    }
    arguments.argv.extend(words);
    if !arguments.ignore_environment {
        arguments.read_environment(environment);
    }
    Ok(Request::Run(Box::new(arguments)))
}

/// The text that an option asks to have printed, in place of running anything.
type Printed = Option<String>;

fn text(value: OsString) -> Result<String, String> {
    value.into_string().map_err(|value| format!("{value:?} is not valid UTF-8"))
}

impl Arguments {
    fn choose_script(&mut self, word: Option<OsString>) -> Printed {
        if let Some(script) = word.as_ref().filter(|&word| word != "-") {
            self.target = Target::Script(script.into());
        }
        self.argv.push(word.unwrap_or_default());
        None
    }

    fn long_option(&mut self, option: &[u8], words: &mut impl Iterator<Item = OsString>) -> Result<Printed, String> {
        let mut parts = option.splitn(2, |&byte| byte == b'=').map(OsStr::from_bytes);
        let (name, attached) = (parts.next().unwrap_or_default().to_string_lossy(), parts.next());
        let mut value = || {
            attached
                .map(OsString::from)
                .or_else(|| words.next())
                .ok_or(format!("the --{name} option needs an argument"))
        };
        match (&*name, attached) {
            ("help", None) => return Ok(Some(HELP.into())),
            ("licenses", None) => return Ok(Some(include_str!("../THIRD-PARTY-LICENSES.txt").to_owned())),
            ("version", None) => return Ok(Some(format!("{VERSION}\n"))),
            ("jit-report", None) => self.jit_report = true,
            ("jit", _) => self.jit.set(&text(value()?)?)?,
            ("jit-log", _) => self.jit_log = Some(value()?),
            ("jit-stats", _) => self.jit_stats = Some(value()?),
            _ => return Err(format!("unknown option --{}", String::from_utf8_lossy(option))),
        }
        Ok(None)
    }

    fn short_options(&mut self, letters: &[u8], words: &mut impl Iterator<Item = OsString>) -> Result<Printed, String> {
        for (index, letter) in letters.iter().map(|&letter| char::from(letter)).enumerate() {
            match letter {
                'h' | '?' => return Ok(Some(HELP.into())),
                'V' => return Ok(Some(format!("{VERSION}\n"))),
                'i' => self.inspect = true,
                'q' => self.quiet = true,
                'u' => self.unbuffered = true,
                'E' => self.ignore_environment = true,
                'P' => self.safe_path = true,
                'I' => (self.ignore_environment, self.safe_path) = (true, true),
                'B' | 's' | 'S' => {}
                'c' | 'm' | 'W' | 'X' => {
                    let attached = Some(OsStr::from_bytes(&letters[index + 1..])).filter(|rest| !rest.is_empty());
                    let value = attached.map(OsString::from).or_else(|| words.next());
                    self.option_with_value(
                        letter,
                        text(value.ok_or(format!("the -{letter} option needs an argument"))?)?,
                    );
                    break;
                }
                _ => return Err(format!("unknown option -{letter}")),
            }
        }
        Ok(None)
    }

    fn option_with_value(&mut self, letter: char, value: String) {
        self.target = match letter {
            'c' => Target::Code(dedent(&value)),
            'm' => Target::Module(value),
            'W' => return self.warning_filters.push(value),
            _ => return,
        };
        self.argv.push(format!("-{letter}").into());
    }

    fn read_environment(&mut self, environment: impl Fn(&str) -> Option<OsString>) {
        self.hash_seed = environment("PYTHONHASHSEED").unwrap_or_default();
        self.unbuffered |= environment("PYTHONUNBUFFERED").is_some_and(|value| value != "0");
        self.safe_path |= environment("PYTHONSAFEPATH").is_some();
        self.inspect |= environment("PYTHONINSPECT").is_some() && std::io::IsTerminal::is_terminal(&std::io::stdin());
        if let Some(filters) = environment("PYTHONWARNINGS") {
            self.warning_filters.splice(..0, filters.to_string_lossy().split(',').map(String::from));
        }
        if let Some(folders) = environment("PYTHONPATH") {
            let absolute = |folder: PathBuf| std::path::absolute(PathBuf::from(".").join(&folder)).unwrap_or(folder);
            self.path = std::env::split_paths(&folders).map(absolute).collect();
        }
    }
}

/// Removes the indentation that all lines share, as `python -c` does.
fn dedent(code: &str) -> String {
    let indents = code.lines().filter(|line| !line.trim().is_empty());
    let indents = indents.map(|line| &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]);
    let shared = |a: &'_ str, b: &str| a.bytes().zip(b.bytes()).take_while(|(a, b)| a == b).count();
    let margin = indents.reduce(|margin, indent| &margin[..shared(margin, indent)]).unwrap_or("");
    code.split_inclusive('\n').map(|line| line.strip_prefix(margin).unwrap_or(line)).collect()
}
