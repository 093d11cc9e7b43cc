//! `termios`: a terminal's modes, as `getpass` and `tty` use them.

#![allow(unsafe_code)]

use sqpyte_pyvm::prelude::*;

use super::call::{Fd, Plain};

static ERROR: TypeDef = TypeDef::exception("termios.error", &exc::Exception);

static CONSTANTS: &[Def] = constants!(
    TCSANOW TCSADRAIN TCSAFLUSH TCIFLUSH TCOFLUSH TCIOFLUSH TCOOFF TCOON TCIOFF TCION TIOCGWINSZ TIOCSWINSZ FIONREAD NCCS
    IGNBRK BRKINT IGNPAR PARMRK INPCK ISTRIP INLCR IGNCR ICRNL IXON IXANY IXOFF IMAXBEL OPOST ONLCR OCRNL ONOCR ONLRET
    CSIZE CS5 CS6 CS7 CS8 CSTOPB CREAD PARENB PARODD HUPCL CLOCAL ISIG ICANON ECHO ECHOE ECHOK ECHONL ECHOCTL NOFLSH TOSTOP
    IEXTEN VINTR VQUIT VERASE VKILL VEOF VTIME VMIN VSTART VSTOP VSUSP VEOL VWERASE VLNEXT VREPRINT B9600 B19200 B38400
    B57600 B115200
);

static FUNCTIONS: &[Def] = &[
    class!(&ERROR),
    function!("tcgetattr(fd, /)", attributes),
    function!("tcsetattr(fd, when, attributes, /)", set_attributes),
    function!("tcdrain(fd, /)", |fd: Fd| command!(tcdrain(fd.0)).map_err(terminal_error)),
    function!("tcflush(fd, queue, /)", |fd: Fd, queue: i32| command!(tcflush(fd.0, queue)).map_err(terminal_error)),
    function!("tcflow(fd, action, /)", |fd: Fd, action: i32| command!(tcflow(fd.0, action)).map_err(terminal_error)),
    function!("tcgetwinsize(fd, /)", |fd: Fd| window(fd).map(|size| (size.ws_row, size.ws_col))),
    function!("tcsetwinsize(fd, winsize, /)", set_window),
];

pub(super) static MODULE: ModuleDef = ModuleDef::new("termios", &[CONSTANTS, FUNCTIONS]);

fn terminal_error(error: PyErr) -> PyErr {
    match error.value().getattr("args").and_then(|arguments| arguments.to_vec()) {
        Ok(arguments) if error.matches(&exc::OSError) => PyErr::with_args(ERROR.class(), &arguments),
        _ => error,
    }
}

fn modes(fd: Fd) -> PyResult<libc::termios> {
    let mut modes = libc::termios::zeroed();
    syscall!(tcgetattr(fd.0, &mut modes)).map_err(terminal_error)?;
    Ok(modes)
}

fn attributes(fd: Fd) -> PyResult<Vec<Value>> {
    let modes = modes(fd)?;
    let mut controls: Vec<Value> = modes.c_cc.iter().map(|&byte| Bytes::new(&[byte]).into()).collect();
    if modes.c_lflag & libc::ICANON == 0 {
        [libc::VMIN, libc::VTIME].into_iter().for_each(|at| controls[at] = modes.c_cc[at].into());
    }
    // SAFETY: the pointers are to a live value.
    let (input_speed, output_speed) = unsafe { (libc::cfgetispeed(&modes), libc::cfgetospeed(&modes)) };
    let numbers = [modes.c_iflag, modes.c_oflag, modes.c_cflag, modes.c_lflag, input_speed, output_speed];
    Ok(numbers.into_iter().map(Value::from).chain([controls.into()]).collect())
}

fn set_attributes(fd: Fd, when: i32, attributes: &Value) -> PyResult<()> {
    let [input, output, control, local, input_speed, output_speed, controls] = &attributes.to_vec()?[..] else {
        raise!(TypeError, "tcsetattr, arg 3: must be 7 element list");
    };
    let mut modes = modes(fd)?;
    (modes.c_iflag, modes.c_oflag) = (input.extract()?, output.extract()?);
    (modes.c_cflag, modes.c_lflag) = (control.extract()?, local.extract()?);
    for (slot, given) in modes.c_cc.iter_mut().zip(controls.to_vec()?) {
        *slot = match given.downcast::<Bytes>().map(|bytes| bytes.as_bytes()) {
            Some(&[byte]) => byte,
            _ => given.extract()?,
        };
    }
    let (input_speed, output_speed) = (input_speed.extract()?, output_speed.extract()?);
    command!(cfsetispeed(&mut modes, input_speed))
        .and_then(|()| command!(cfsetospeed(&mut modes, output_speed)))
        .and_then(|()| command!(tcsetattr(fd.0, when, &modes)))
        .map_err(terminal_error)
}

fn window(fd: Fd) -> PyResult<libc::winsize> {
    let mut size = libc::winsize::zeroed();
    syscall!(ioctl(fd.0, libc::TIOCGWINSZ, &mut size)).map_err(terminal_error)?;
    Ok(size)
}

fn set_window(fd: Fd, size: &Value) -> PyResult<()> {
    let [rows, columns] = &size.to_vec()?[..] else {
        raise!(TypeError, "tcsetwinsize, arg 2: must be a two-item sequence")
    };
    let size = libc::winsize { ws_row: rows.extract()?, ws_col: columns.extract()?, ..window(fd)? };
    command!(ioctl(fd.0, libc::TIOCSWINSZ, &size)).map_err(terminal_error)
}
