//! Where a pickle's bytes come from: a buffer, which a file may refill. A file is never read past the pickle's end.

use sqpyte_pyvm::prelude::*;

use super::output::copied;
use super::unpickling_error;

/// The most that is asked of a file at first. Requests then double, so that a false length costs little memory.
const FIRST_REQUEST: usize = 1 << 20;
/// How many reads show that a pickle has no frames, and that peeking ahead will pay.
const READS_BEFORE_PEEKING: usize = 8;
const PEEK_SIZE: usize = 128 << 10;

const CROSSES_FRAME: &str = "pickle exhausted before end of frame";

/// A file's methods.
pub(super) struct File {
    read: Value,
    readline: Value,
    peek: Option<Value>,
}

traverse!(File: read, readline, peek);

pub(super) struct Input {
    data: Ref<Bytes>,
    at: usize,
    /// Where the current frame ends, or else the data.
    end: usize,
    is_in_frame: bool,
    file: Option<File>,
    /// The data was only peeked at, so the file has yet to be moved past what is used of it.
    is_peeked: bool,
    reads: usize,
}

traverse!(Input: data, file);

#[cold]
pub(super) fn truncated() -> PyErr {
    unpickling_error("pickle data was truncated")
}

fn to_bytes(data: &Value) -> PyResult<Ref<Bytes>> {
    data.downcast::<Bytes>().map_or_else(|| copied(&data.buffer()?), |bytes| Ok(bytes.to_ref()))
}

impl Input {
    fn new(data: Ref<Bytes>, file: Option<File>) -> Input {
        Input { end: data.as_bytes().len(), data, at: 0, is_in_frame: false, file, is_peeked: false, reads: 0 }
    }

    fn set_data(&mut self, data: Ref<Bytes>) {
        (self.at, self.end, self.data) = (0, data.as_bytes().len(), data);
    }

    pub(super) fn start_frame(&mut self, len: usize) -> PyResult<()> {
        self.leave_frame("beginning of a new frame before end of current frame")?;
        self.require(len)?;
        (self.end, self.is_in_frame) = (self.at + len, true);
        Ok(())
    }

    /// Nothing may reach across the end of a frame.
    fn leave_frame(&mut self, complaint: &str) -> PyResult<()> {
        if self.is_in_frame && self.at < self.end {
            return Err(unpickling_error(complaint));
        }
        (self.end, self.is_in_frame) = (self.data.as_bytes().len(), false);
        Ok(())
    }

    pub(super) fn of_data(data: &Value) -> PyResult<Input> {
        Ok(Input::new(to_bytes(data)?, None))
    }

    pub(super) fn of_file(file: &Value) -> PyResult<Input> {
        let peek = file.getattr_opt(name!("peek"))?;
        let (Some(read), Some(readline)) = (file.getattr_opt(name!("read"))?, file.getattr_opt(name!("readline"))?)
        else {
            raise!(TypeError, "file must have 'read' and 'readline' attributes");
        };
        Ok(Input::new(Bytes::new(&[]), Some(File { read, readline, peek })))
    }

    #[inline(always)]
    fn rest(&self) -> &[u8] {
        &self.data.as_bytes()[self.at..self.end]
    }

    #[inline(always)]
    pub(super) fn opcode(&mut self) -> PyResult<u8> {
        if self.rest().is_empty() && !self.refill(1)? {
            raise!(EOFError, "Ran out of input");
        }
        self.at += 1;
        Ok(self.data.as_bytes()[self.at - 1])
    }

    /// Makes sure that the next `len` bytes are at hand.
    #[inline(always)]
    fn require(&mut self, len: usize) -> PyResult<()> {
        if len <= self.rest().len() || self.refill(len)? { Ok(()) } else { Err(truncated()) }
    }

    #[inline(always)]
    pub(super) fn take(&mut self, len: usize) -> PyResult<&[u8]> {
        self.require(len)?;
        self.at += len;
        Ok(&self.data.as_bytes()[self.at - len..self.at])
    }

    /// The next `len` bytes as an object, which is the file's own result if that is just these.
    pub(super) fn bytes(&mut self, len: usize) -> PyResult<Ref<Bytes>> {
        self.require(len)?;
        if len == self.data.as_bytes().len() && self.data.class().is_native(&BYTES) {
            self.at = len;
            return Ok(self.data.clone());
        }
        copied(self.take(len)?)
    }

    #[inline(always)]
    pub(super) fn array<const N: usize>(&mut self) -> PyResult<[u8; N]> {
        self.take(N).map(|bytes| std::array::from_fn(|index| bytes[index]))
    }

    /// An unsigned number of `N` bytes.
    #[inline(always)]
    pub(super) fn number<const N: usize>(&mut self) -> PyResult<usize> {
        let mut word = [0; 8];
        word[..N].copy_from_slice(self.take(N)?);
        Ok(usize::from_le_bytes(word))
    }

    /// The next line, without its end.
    pub(super) fn line(&mut self) -> PyResult<&[u8]> {
        if memchr::memchr(b'\n', self.rest()).is_none() {
            self.leave_frame(CROSSES_FRAME)?;
        }
        if memchr::memchr(b'\n', self.rest()).is_none() {
            self.settle()?;
            let line = to_bytes(&self.file.as_ref().ok_or_else(truncated)?.readline.call(&[])?)?;
            self.append(line)?;
        }
        let len = memchr::memchr(b'\n', self.rest()).ok_or_else(truncated)?;
        Ok(&self.take(len + 1)?[..len])
    }

    fn append(&mut self, more: Ref<Bytes>) -> PyResult<()> {
        self.set_data(if self.rest().is_empty() { more } else { copied(&[self.rest(), more.as_bytes()].concat())? });
        Ok(())
    }

    /// Says whether the file had enough to bring the bytes at hand up to `len`.
    #[cold]
    fn refill(&mut self, len: usize) -> PyResult<bool> {
        self.leave_frame(CROSSES_FRAME)?;
        if len <= self.rest().len() {
            return Ok(true);
        }
        self.settle()?;
        let is_used_up = self.rest().is_empty();
        let Some(file) = &mut self.file else { return Ok(false) };
        let read = file.read.clone();
        self.reads += 1;
        if let Some(peek) = file.peek.as_ref().filter(|_| is_used_up && len < 256 && self.reads > READS_BEFORE_PEEKING)
        {
            match peek.call(&[PEEK_SIZE.into()]).and_then(|data| to_bytes(&data)) {
                Ok(data) if data.as_bytes().len() >= len => {
                    self.set_data(data);
                    self.is_peeked = true;
                    return Ok(true);
                }
                Ok(_) => {}
                Err(error) if error.matches(&exc::NotImplementedError) => file.peek = None,
                Err(error) => return Err(error),
            }
        }
        while self.rest().len() < len {
            let request = (len - self.rest().len()).min(FIRST_REQUEST.max(3 * self.rest().len()));
            let more = to_bytes(&read.call(&[request.into()])?)?;
            let is_short = more.as_bytes().len() < request;
            check_size(self.rest().len() + more.as_bytes().len(), 1)?;
            self.append(more)?;
            if is_short {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Moves the file past the peeked bytes that were used, and forgets the others.
    fn settle(&mut self) -> PyResult<()> {
        if let (true, Some(file)) = (std::mem::take(&mut self.is_peeked), &self.file) {
            let used = std::mem::replace(&mut self.at, self.data.as_bytes().len());
            file.read.call(&[used.into()])?;
        }
        Ok(())
    }

    /// Leaves the file just after the pickle.
    pub(super) fn finish(&mut self) -> PyResult<()> {
        (self.end, self.is_in_frame, self.reads) = (self.data.as_bytes().len(), false, 0);
        self.settle()
    }
}
