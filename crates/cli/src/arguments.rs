//! The command line and the environment. As with `python`, options end at the program, and
//! everything after that is the program's.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use sqpyte_bridge::{Jit, Settings};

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
  -s                 do not put the user's own site-packages on sys.path
  -S                 do not put any site-packages on sys.path
  -I                 all of -E, -P and -s
  -B                 do not write compiled modules to __pycache__
  -O, -OO            leave out assertions; and docstrings too
  -v                 name each module as it is imported
  -x                 skip the script's first line
  -X OPTION          dev, faulthandler, importtime, utf8, warn_default_encoding,
                     cpu_count=N, int_max_str_digits=N or pycache_prefix=FOLDER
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
  PYTHONPATH, PYTHONHASHSEED, and the variables of the options above, as for python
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
    pub(crate) settings: Settings,
    pub(crate) unbuffered: bool,
    pub(crate) skips_first_line: bool,
    random_hashes: bool,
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
    let is_ignored = arguments.settings.ignore_environment;
    arguments.read_environment(|name| environment(name).filter(|_| !is_ignored))?;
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
            ("help" | "help-all" | "help-env" | "help-xoptions", None) => return Ok(Some(HELP.into())),
            ("licenses", None) => return Ok(Some(include_str!("../THIRD-PARTY-LICENSES.txt").to_owned())),
            ("version", None) => return Ok(Some(format!("{VERSION}\n"))),
            ("jit-report", None) => self.jit_report = true,
            ("check-hash-based-pycs", _) => match text(value()?)? {
                policy if ["default", "always", "never"].contains(&&*policy) => {
                    self.settings.check_hash_based_pycs = Some(policy)
                }
                _ => return Err("--check-hash-based-pycs must be one of 'default', 'always', or 'never'".into()),
            },
            ("jit", _) => self.jit.set(&text(value()?)?)?,
            ("jit-log", _) => self.jit_log = Some(value()?),
            ("jit-stats", _) => self.jit_stats = Some(value()?),
            _ => return Err(format!("unknown option --{}", String::from_utf8_lossy(option))),
        }
        Ok(None)
    }

    fn short_options(&mut self, letters: &[u8], words: &mut impl Iterator<Item = OsString>) -> Result<Printed, String> {
        for (index, letter) in letters.iter().map(|&letter| char::from(letter)).enumerate() {
            let (settings, raise) = (&mut self.settings, |level: &mut u8| *level = level.saturating_add(1));
            match letter {
                'h' | '?' => return Ok(Some(HELP.into())),
                'V' => return Ok(Some(format!("{VERSION}\n"))),
                'b' => raise(&mut settings.bytes_warning),
                'd' => raise(&mut settings.debug),
                'i' => [&mut settings.inspect, &mut settings.interactive].into_iter().for_each(raise),
                'O' => raise(&mut settings.optimize),
                'q' => raise(&mut settings.quiet),
                'v' => raise(&mut settings.verbose),
                'B' => settings.dont_write_bytecode = true,
                'E' => settings.ignore_environment = true,
                'P' => settings.safe_path = true,
                's' => settings.no_user_site = true,
                'S' => settings.no_site = true,
                'I' => {
                    (settings.isolated, settings.ignore_environment) = (true, true);
                    (settings.safe_path, settings.no_user_site) = (true, true);
                }
                'R' => self.random_hashes = true,
                'u' => self.unbuffered = true,
                'x' => self.skips_first_line = true,
                // Python too accepts it only for old scripts' sake.
                't' => {}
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
            _ => return self.settings.x_options.push(value),
        };
        self.argv.push(format!("-{letter}").into());
    }

    fn read_environment(&mut self, environment: impl Fn(&str) -> Option<OsString>) -> Result<(), String> {
        crate::settings::complete(&mut self.settings, &environment)?;
        self.hash_seed = environment("PYTHONHASHSEED").filter(|_| !self.random_hashes).unwrap_or_default();
        self.unbuffered |= environment("PYTHONUNBUFFERED").is_some_and(|value| value != "0");

        // Each filter outranks those before it.
        let inherited = environment("PYTHONWARNINGS").unwrap_or_default().to_string_lossy().into_owned();
        let about_bytes = [None, Some("default::BytesWarning"), Some("error::BytesWarning")];
        let filters = (self.settings.dev_mode.then_some("default").into_iter())
            .chain(inherited.split(',').filter(|filter| !filter.is_empty()))
            .chain(self.warning_filters.iter().map(String::as_str))
            .chain(about_bytes[usize::from(self.settings.bytes_warning.min(2))]);
        self.warning_filters = distinct(filters.map(String::from));

        if let Some(folders) = environment("PYTHONPATH") {
            let absolute = |folder: PathBuf| std::path::absolute(PathBuf::from(".").join(&folder)).unwrap_or(folder);
            self.path = distinct(std::env::split_paths(&folders).map(absolute));
        }
        Ok(())
    }
}

fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}

/// Removes the indentation that all lines share, as `python -c` does.
fn dedent(code: &str) -> String {
    let indents = code.lines().filter(|line| !line.trim().is_empty());
    let indents = indents.map(|line| &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]);
    let shared = |a: &'_ str, b: &str| a.bytes().zip(b.bytes()).take_while(|(a, b)| a == b).count();
    let margin = indents.reduce(|margin, indent| &margin[..shared(margin, indent)]).unwrap_or("");
    code.split_inclusive('\n').map(|line| line.strip_prefix(margin).unwrap_or(line)).collect()
}
