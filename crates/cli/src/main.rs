//! The `sqpyte` command.

mod allocator;
mod arguments;
mod process;
mod repl;
mod settings;

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, IsTerminal, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use arguments::{Arguments, Request, Target};
use sqpyte_bridge::{Config, Error, Exit, Program, Runtime};
use sqpyte_pyvm::HashSeed;

/// The exit status for a bad command line or a missing script.
const USAGE_ERROR: i32 = 2;
/// Python's exit status when standard output cannot be flushed at the end.
const FLUSH_ERROR: i32 = 120;
/// What a shell reports for a process that wrote to a closed pipe.
const CLOSED_PIPE: i32 = 128 + libc::SIGPIPE;

fn main() {
    allocator::configure();
    process::run_on_large_stack(|| {
        let outcome = match arguments::parse(std::env::args_os().skip(1), |name| std::env::var_os(name)) {
            Ok(Request::Run(arguments)) => run(*arguments),
            Ok(Request::Print(text)) => Ok(Exit::Status(io::stdout().write_all(text.as_bytes()).is_err().into())),
            Err(complaint) => Err(format!("{complaint}\nTry 'sqpyte --help' for more information.")),
        };
        outcome.unwrap_or_else(|complaint| {
            let _ = writeln!(io::stderr(), "sqpyte: {complaint}");
            Exit::Status(USAGE_ERROR)
        })
    });
}

/// What there is to run, once any script has been read.
enum Work {
    Script { source: Vec<u8>, path: PathBuf },
    Application,
    Code(String),
    Module(String),
    Nothing,
}

fn run(arguments: Arguments) -> Result<Exit, String> {
    let Some(seed) = HashSeed::parse(&arguments.hash_seed) else {
        let _ = writeln!(
            io::stderr(),
            "sqpyte: PYTHONHASHSEED must be \"random\" or an integer in range [0; {}]",
            u32::MAX
        );
        return Ok(Exit::Status(1));
    };
    seed.install();
    let (work, first_folder) = prepare(&arguments)?;
    let stats = arguments.jit_stats.as_deref().map(open_output).transpose()?;
    let log = arguments.jit_log.as_deref().map(open_output).transpose()?;
    let report = arguments.jit_report.then(|| Box::new(io::stderr()) as Box<dyn Write>);
    let mut settings = arguments.settings;
    let inspects = settings.interactive > 0 || settings.inspect > 0 && io::stdin().is_terminal();
    let interacts = matches!(work, Work::Nothing) || inspects;
    let greets = matches!(work, Work::Nothing) && settings.quiet == 0;

    let mut jit = arguments.jit;
    if log.is_some() {
        jit.keep_log();
    }
    if report.is_some() || interacts {
        jit.keep_report();
    }
    settings.command = std::env::args_os().next();
    settings.first_folder = (!settings.safe_path || matches!(work, Work::Application)).then_some(first_folder);
    let config = Config {
        argv: arguments.argv,
        path: arguments.path,
        warning_filters: arguments.warning_filters,
        unbuffered: arguments.unbuffered,
        handle_signals: true,
        jit,
    };
    let runtime = Runtime::with_settings(config, settings).map_err(|error| format!("cannot start: {error}"))?;

    let result = match &work {
        Work::Script { source, path } => runtime.run_program(Program::Script { source, path }),
        Work::Application => runtime.run_program(Program::Application),
        Work::Module(name) => runtime.run_program(Program::Module(name)),
        Work::Code(code) => runtime.run(code),
        Work::Nothing => Ok(()),
    };
    let mut exit =
        result.map_or_else(|error| closed_pipe(&error).unwrap_or_else(|| error.report()), |()| Exit::Status(0));
    if interacts {
        exit = repl::run(&runtime, greets);
    }

    type Render = fn(&Runtime) -> String;
    let reports: [(_, Render); 3] =
        [(log, Runtime::jit_log), (stats, Runtime::jit_stats), (report, Runtime::jit_report)];
    let reports = reports.map(|(output, text)| output.map(|output| (output, text(&runtime))));
    if let Err(error) = runtime.shut_down() {
        exit = closed_pipe(&error).unwrap_or_else(|| {
            let _ = writeln!(io::stderr(), "Exception ignored while flushing sys.stdout:\n{error}");
            Exit::Status(FLUSH_ERROR)
        });
    }
    for (mut output, text) in reports.into_iter().flatten() {
        output
            .write_all(text.as_bytes())
            .map_err(|error| format!("cannot write a JIT report: {}", describe(&error)))?;
    }
    Ok(exit)
}

/// A reader that stops reading, such as `head`, is no cause for a traceback.
fn closed_pipe(error: &Error) -> Option<Exit> {
    (error.class() == "BrokenPipeError" && process::stdout_is_closed_pipe()).then_some(Exit::Status(CLOSED_PIPE))
}

/// Finds the work, and the folder that goes first on `sys.path`.
fn prepare(arguments: &Arguments) -> Result<(Work, PathBuf), String> {
    let work = match &arguments.target {
        Target::Script(path) => return prepare_script(path, arguments.skips_first_line),
        Target::Module(name) => return Ok((Work::Module(name.clone()), std::env::current_dir().unwrap_or_default())),
        Target::Code(code) => Work::Code(code.clone()),
        Target::Input if arguments.settings.interactive > 0 || io::stdin().is_terminal() => Work::Nothing,
        Target::Input => {
            let mut source = Vec::new();
            io::stdin()
                .read_to_end(&mut source)
                .map_err(|error| format!("cannot read the input: {}", describe(&error)))?;
            Work::Script { source, path: "<stdin>".into() }
        }
    };
    Ok((work, PathBuf::new()))
}

fn prepare_script(path: &Path, skips_first_line: bool) -> Result<(Work, PathBuf), String> {
    let path = if path.is_absolute() { path.into() } else { std::env::current_dir().unwrap_or_default().join(path) };
    let mut source = match read_unless_zip(&path) {
        Ok(Some(source)) => source,
        Ok(None) => return Ok((Work::Application, path)),
        Err(_) if path.is_dir() || is_within_zip(&path) => return Ok((Work::Application, path)),
        Err(error) => return Err(format!("can't open file '{}': {}", path.display(), describe(&error))),
    };
    if skips_first_line {
        // Its end stays, so that the other lines keep their numbers.
        source.drain(..source.iter().position(|&byte| byte == b'\n').unwrap_or(source.len()));
    }
    let mut folder = fs::canonicalize(&path).unwrap_or_else(|_| path.clone());
    folder.pop();
    Ok((Work::Script { source, path }, folder))
}

/// The file's contents, unless it is a Zip archive, perhaps after a `#!` line. It may be a pipe, so it is opened once.
fn read_unless_zip(path: &Path) -> io::Result<Option<Vec<u8>>> {
    const START: u64 = 8 << 10;
    let (mut file, mut contents) = (File::open(path)?, Vec::new());
    (&file).take(START).read_to_end(&mut contents)?;
    if contents.splitn(2, |&byte| byte == b'\n').any(|part| part.starts_with(b"PK\x03\x04")) {
        return Ok(None);
    }
    file.read_to_end(&mut contents).map(|_| Some(contents))
}

/// Whether the path goes on into a Zip archive.
fn is_within_zip(path: &Path) -> bool {
    let file = path.ancestors().skip(1).find(|ancestor| ancestor.is_file());
    file.is_some_and(|file| matches!(read_unless_zip(file), Ok(None)))
}

/// Opens a report's file before the program runs, so that a bad path costs no time.
fn open_output(path: &OsStr) -> Result<Box<dyn Write>, String> {
    if path.as_bytes() == b"-" {
        return Ok(Box::new(io::stderr()));
    }
    // Whoever forgets the option's file names the script in its place.
    if path.as_bytes().ends_with(b".py") && std::fs::metadata(path).is_ok_and(|file| file.len() > 0) {
        return Err(format!("'{}' is a script, and the JIT's output would overwrite it", path.display()));
    }
    match File::create(path) {
        Ok(file) => Ok(Box::new(file)),
        Err(error) => Err(format!("can't open file '{}': {}", path.display(), describe(&error))),
    }
}

/// An operating system's error, as Python words it.
fn describe(error: &io::Error) -> String {
    let text = error.to_string();
    match (error.raw_os_error(), text.split_once(" (os error")) {
        (Some(number), Some((message, _))) => format!("[Errno {number}] {message}"),
        _ => text,
    }
}
