//! Where a pickle's bytes go: a buffer, cut into frames from protocol 4, that a file may drain.

use sqpyte_pyvm::prelude::*;

use super::op;

const FRAME_HEADER: usize = 9;
const FRAME_TARGET: usize = 64 << 10;
/// A shorter frame has no header.
const MIN_FRAME: usize = 4;

pub(super) struct Output<'a> {
    bytes: &'a mut Vec<u8>,
    /// Where the open frame's header goes, if there are frames.
    frame: Option<usize>,
    /// The length at which the buffer next needs attention.
    limit: usize,
    /// The file's `write` method.
    file: Option<&'a Value>,
}

impl<'a> Output<'a> {
    pub(super) fn new(bytes: &'a mut Vec<u8>, protocol: u8, file: Option<&'a Value>) -> Output<'a> {
        let mut output = Output { bytes, frame: None, limit: 0, file };
        if protocol >= 2 {
            output.write(op::PROTO, &[protocol]);
        }
        output.frame = (protocol >= 4).then_some(0);
        output.open_frame();
        output
    }

    #[inline(always)]
    pub(super) fn op(&mut self, code: u8) {
        self.bytes.push(code);
    }

    #[inline(always)]
    pub(super) fn write(&mut self, code: u8, operand: &[u8]) {
        self.bytes.push(code);
        self.bytes.extend_from_slice(operand);
    }

    pub(super) fn raw(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    /// Writes the first code with a number in one byte, or the second with it in four.
    #[inline]
    pub(super) fn numbered(&mut self, [short, long]: [u8; 2], number: u32) {
        match u8::try_from(number) {
            Ok(number) => self.write(short, &[number]),
            Err(_) => self.write(long, &number.to_le_bytes()),
        }
    }

    pub(super) fn line(&mut self, code: u8, text: impl AsRef<[u8]>) {
        self.write(code, text.as_ref());
        self.bytes.push(b'\n');
    }

    /// Writes `data`, the contents of `owner`, after the shortest of the codes for a length of 1, 4 and 8 bytes that
    /// the protocol has. Long data stands between frames, and goes to a file with no copy.
    #[inline]
    pub(super) fn counted(&mut self, codes: [Option<u8>; 3], data: &[u8], owner: Option<&Value>) -> PyResult<()> {
        let is_long = data.len() >= FRAME_TARGET;
        if is_long {
            self.close_frame();
        }
        match (codes, data.len()) {
            ([Some(code), ..], len @ ..=0xFF) => self.write(code, &[len as u8]),
            ([_, Some(code), _], len @ ..=0xFFFF_FFFF) => self.write(code, &(len as u32).to_le_bytes()),
            ([.., Some(code)], len) => self.write(code, &len.to_le_bytes()),
            _ => raise!(OverflowError, "serializing an object larger than 4 GiB requires pickle protocol 4 or higher"),
        }
        if is_long {
            return self.long_data(data, owner);
        }
        crate::fields::append(self.bytes, data);
        Ok(())
    }

    #[cold]
    fn long_data(&mut self, data: &[u8], owner: Option<&Value>) -> PyResult<()> {
        if let Some(write) = self.file {
            let payload = owner.map_or_else(|| copied(data).map(Value::from), |owner| Ok(owner.clone()))?;
            self.flush()?;
            write.call(&[payload])?;
        } else {
            self.bytes.try_reserve(data.len() + 3 * FRAME_TARGET)?;
            self.bytes.extend_from_slice(data);
        }
        self.open_frame();
        Ok(())
    }

    /// Comes before each object, where a frame may end.
    #[inline(always)]
    pub(super) fn boundary(&mut self) -> PyResult<()> {
        if self.bytes.len() < self.limit { Ok(()) } else { self.next_frame() }
    }

    #[cold]
    fn next_frame(&mut self) -> PyResult<()> {
        if self.frame.is_some() {
            self.close_frame();
            self.flush()?;
        }
        self.bytes.try_reserve(3 * FRAME_TARGET)?;
        self.open_frame();
        check_memory()?;
        check_signals()
    }

    fn open_frame(&mut self) {
        if let Some(frame) = &mut self.frame {
            *frame = self.bytes.len();
            self.bytes.extend([op::FRAME; FRAME_HEADER]);
        }
        self.limit = self.bytes.len() + FRAME_TARGET;
    }

    fn close_frame(&mut self) {
        let Some(frame) = self.frame else { return };
        match self.bytes.len() - frame - FRAME_HEADER {
            ..MIN_FRAME => drop(self.bytes.drain(frame..frame + FRAME_HEADER)),
            len => self.bytes[frame + 1..][..8].copy_from_slice(&len.to_le_bytes()),
        }
    }

    fn flush(&mut self) -> PyResult<()> {
        if let Some(write) = self.file {
            write.call(&[copied(self.bytes)?.into()])?;
            self.bytes.clear();
        }
        Ok(())
    }

    /// Ends the pickle, and gives it unless it went to a file.
    pub(super) fn finish(mut self) -> PyResult {
        self.op(op::STOP);
        self.close_frame();
        if self.file.is_some() { self.flush().map(Value::from) } else { copied(self.bytes).map(Value::from) }
    }
}

pub(super) fn copied(data: &[u8]) -> PyResult<Ref<Bytes>> {
    check_size(data.len(), 1).map(|_| Bytes::new(data))
}
