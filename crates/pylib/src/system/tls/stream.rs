//! One connection. Each operation is a step that never waits, and is taken again whenever the link is ready for more.
//! The state is borrowed only during a step, so one thread may read while another writes.

use std::cell::RefCell;
use std::io::{BufRead, ErrorKind, Write};
use std::net::Ipv4Addr;
use std::sync::Arc;

use rustls::pki_types::ServerName;
use rustls::server::{Accepted, AcceptedAlert, Acceptor};
use rustls::{ClientConnection, Connection, Error};
use sqpyte_pyvm::prelude::*;

use super::failure::Failure;
use super::link::{Link, Record};
use super::settings::Settings;
use super::to_list;
use super::verify::Verifier;
use crate::system::time::Deadline;

#[derive(Default)]
pub(super) struct Stream(RefCell<State>);

traverse!(Stream);
native_type!(Stream, "_tls.Stream", &[METHODS]);

static METHODS: &[Def] = &[
    static_method!("__new__(cls, /)", |_: &Type| Ref::new(Stream::default())),
    method!("connect(settings, name=None, /)", Stream::connect),
    method!("hear_hello(link, /)", |this: &Stream, link: Link| this
        .drive(link, "handshake", |state| state.hear_hello(link))),
    method!("accept(link, settings, /)", Stream::accept),
    method!("refuse(link, alert, /)", |this: &Stream, mut link: Link, alert: u8| this.drive::<()>(
        link,
        "handshake",
        |_| {
            _ = link.write(&[21, 3, 3, 0, 2, 2, alert]);
            Err(Failure::named("CALLBACK_FAILED"))
        }
    )),
    method!("handshake(link, /)", |this: &Stream, link: Link| this
        .drive(link, "handshake", |state| state.handshake(link))),
    method!("read(link, size, /)", |this: &Stream, link: Link, size: usize| {
        this.drive(link, "read", |state| state.read(link, size, Bytes::new))
    }),
    method!("read_into(link, buffer, size, /)", Stream::read_into),
    method!("write(link, data, /)", Stream::write),
    method!("shutdown(link, /)", |this: &Stream, link: Link| this.drive(link, "read", |state| state.shut_down(link))),
    method!("pending()", |this: &Stream| this.ask(|it| it.reader().fill_buf().ok().map(<[u8]>::len)).unwrap_or(0)),
    method!("version()", |this: &Stream| this.ask(|it| it.protocol_version().map(u16::from))),
    method!("suite()", |this: &Stream| this.ask(|it| it.negotiated_cipher_suite().map(|it| u16::from(it.suite())))),
    method!("protocol()", |this: &Stream| this.ask(|it| it.alpn_protocol().map(Bytes::new))),
    method!("peer_chain()", |this: &Stream| this.ask(|it| it.peer_certificates().map(to_list))),
];

#[derive(Default)]
struct State {
    /// A server reads the client's hello before it chooses its settings.
    acceptor: Option<Box<Acceptor>>,
    hello: Option<Box<Accepted>>,
    connection: Option<Box<Connection>>,
    verifier: Option<Arc<Verifier>>,
    record: Record,
    /// How much of its data an unfinished `write` has encrypted. The script must give the same data again.
    accepted: usize,
    has_closed: bool,
    /// What has ended the connection, which every later step reports.
    broken: Option<Failure>,
}

impl Stream {
    fn ask<T>(&self, question: impl FnOnce(&mut Connection) -> Option<T>) -> Option<T> {
        self.0.borrow_mut().connection.as_deref_mut().and_then(question)
    }

    fn drive<T>(
        &self,
        link: Link,
        operation: &str,
        mut step: impl FnMut(&mut State) -> Result<T, Failure>,
    ) -> PyResult<T> {
        let waiter = match link {
            Link::Socket(socket) if socket.timeout() != Some(0.0) => {
                Some((socket, socket.deadline().unwrap_or(Deadline::NEVER)))
            }
            _ => None,
        };
        loop {
            let outcome = self.0.borrow_mut().attempt(link, &mut step);
            let (events, (socket, deadline)) = match (outcome, waiter) {
                (Err(Failure::WantRead), Some(waiter)) => (libc::POLLIN, waiter),
                (Err(Failure::WantWrite), Some(waiter)) => (libc::POLLOUT, waiter),
                (outcome, _) => return Ok(outcome?),
            };
            if !socket.wait(events, deadline)? {
                raise!(TimeoutError, "The {operation} operation timed out");
            }
        }
    }

    /// rustls sends a name to the server only if it is not an IP address.
    fn connect(&self, settings: Settings, name: Option<String>) -> PyResult<()> {
        let name = name.and_then(|name| ServerName::try_from(name).ok()).unwrap_or(Ipv4Addr::UNSPECIFIED.into());
        let verifier = settings.verifier.clone();
        let connection = ClientConnection::new(settings.for_client()?, name).map_err(Failure::from)?;
        self.0.borrow_mut().start(connection.into(), verifier);
        Ok(())
    }

    fn accept(&self, link: Link, settings: Settings) -> PyResult<()> {
        let (verifier, config) = (settings.verifier.clone(), settings.for_server()?);
        self.drive(link, "handshake", |state| {
            let hello = state.hello.take().ok_or_else(out_of_order)?;
            let connection = hello.into_connection(config.clone()).map_err(|refusal| send_alert(link, refusal))?;
            state.start(connection.into(), verifier.clone());
            Ok(())
        })
    }

    fn read_into(&self, link: Link, mut buffer: Buffer, size: isize) -> PyResult<usize> {
        if !buffer.is_writable() {
            raise!(
                TypeError,
                "read() argument 2 must be read-write bytes-like object, not {}",
                buffer.owner().type_name()
            );
        }
        let size = if size > 0 { buffer.len().min(size as usize) } else { buffer.len() };
        self.drive(link, "read", |state| {
            state.read(link, size, |bytes| {
                buffer.as_mut().unwrap_or_default()[..bytes.len()].copy_from_slice(bytes);
                bytes.len()
            })
        })
    }

    fn write(&self, link: Link, data: Buffer) -> PyResult<usize> {
        let mut accepted = std::mem::take(&mut self.0.borrow_mut().accepted);
        let outcome = match accepted > data.len() {
            true => Err(Failure::named("BAD_WRITE_RETRY").into()),
            false => self.drive(link, "write", |state| state.write(link, &data, &mut accepted)),
        };
        outcome.map(|()| data.len()).inspect_err(|_| self.0.borrow_mut().accepted = accepted)
    }
}

fn out_of_order() -> Failure {
    Failure::named("SHUTDOWN_WHILE_IN_INIT")
}

fn send_alert(mut link: Link, (error, mut alert): (Error, AcceptedAlert)) -> Failure {
    _ = alert.write_all(&mut link);
    error.into()
}

impl State {
    fn start(&mut self, connection: Connection, verifier: Arc<Verifier>) {
        (self.connection, self.verifier) = (Some(connection.into()), Some(verifier));
    }

    fn connection(&mut self) -> Result<&mut Connection, Failure> {
        self.connection.as_deref_mut().ok_or_else(out_of_order)
    }

    fn attempt<T>(&mut self, link: Link, step: impl FnOnce(&mut State) -> Result<T, Failure>) -> Result<T, Failure> {
        if let Some(failure) = &self.broken {
            return Err(failure.clone());
        }
        match step(self) {
            Err(failure @ Failure::Protocol { .. }) => {
                // The peer is told why, if it still listens.
                _ = self.flush(link);
                let refusal = self.verifier.as_ref().and_then(|verifier| verifier.refusal());
                Err(self.broken.insert(refusal.map_or(failure, Failure::Refused)).clone())
            }
            outcome => outcome,
        }
    }

    fn flush(&mut self, mut link: Link) -> Result<(), Failure> {
        let connection = self.connection()?;
        while connection.wants_write() {
            match connection.write_tls(&mut link) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Err(Failure::WantWrite),
                outcome => outcome?,
            };
        }
        Ok(())
    }

    /// Takes in one record.
    fn receive(&mut self, link: Link) -> Result<(), Failure> {
        let connection = self.connection.as_deref_mut().ok_or_else(out_of_order)?;
        let mut record = self.record.complete(link)?;
        while !record.is_empty() && connection.read_tls(&mut record)? > 0 {}
        connection.process_new_packets()?;
        Ok(())
    }

    /// The host that the client asks for, and the application protocols and cipher suites that it offers.
    fn hear_hello(&mut self, link: Link) -> Result<(Value, Vec<Value>, Vec<Value>), Failure> {
        loop {
            if let Some(accepted) = &self.hello {
                let hello = accepted.client_hello();
                let suites = hello.cipher_suites().iter().map(|&suite| u16::from(suite).into()).collect();
                return Ok((hello.server_name().into(), to_list(hello.alpn().into_iter().flatten()), suites));
            }
            let (acceptor, mut record) = (self.acceptor.get_or_insert_default(), self.record.complete(link)?);
            while !record.is_empty() && acceptor.read_tls(&mut record)? > 0 {}
            self.hello = acceptor.accept().map_err(|refusal| send_alert(link, refusal))?.map(Box::new);
        }
    }

    fn handshake(&mut self, link: Link) -> Result<(), Failure> {
        loop {
            self.flush(link)?;
            let connection = self.connection()?;
            if !connection.is_handshaking() {
                return Ok(());
            }
            if connection.process_new_packets()?.peer_has_closed() {
                return Err(Failure::Closed);
            }
            self.receive(link)?;
        }
    }

    /// Lends up to `size` bytes of one record to `take`. There are none once the peer has said that it is done.
    fn read<T>(&mut self, link: Link, size: usize, take: impl FnOnce(&[u8]) -> T) -> Result<T, Failure> {
        loop {
            let has_closed = self.has_closed;
            let mut reader = self.connection()?.reader();
            match reader.fill_buf() {
                _ if size == 0 => return Ok(take(&[])),
                Ok([]) if has_closed => return Err(Failure::Closed),
                Ok(bytes) => {
                    let count = bytes.len().min(size);
                    let taken = take(&bytes[..count]);
                    reader.consume(count);
                    return Ok(taken);
                }
                Err(_) => self.receive(link)?,
            }
            // An answer that the record calls for goes now if it can, and else with the next write.
            _ = self.flush(link);
        }
    }

    fn write(&mut self, link: Link, data: &[u8], accepted: &mut usize) -> Result<(), Failure> {
        if self.has_closed {
            return Err(Failure::named("PROTOCOL_IS_SHUTDOWN"));
        }
        loop {
            self.flush(link)?;
            if *accepted == data.len() {
                return Ok(());
            }
            *accepted += self.connection()?.writer().write(&data[*accepted..])?;
        }
    }

    /// Says that this side is done, and waits for the peer to say the same.
    fn shut_down(&mut self, link: Link) -> Result<(), Failure> {
        if !std::mem::replace(&mut self.has_closed, true) {
            self.connection()?.send_close_notify();
        }
        self.flush(link)?;
        loop {
            match self.connection()?.process_new_packets()? {
                state if state.peer_has_closed() => return Ok(()),
                state if state.plaintext_bytes_to_read() > 0 => {
                    return Err(Failure::named("APPLICATION_DATA_AFTER_CLOSE_NOTIFY"));
                }
                _ => self.receive(link)?,
            }
        }
    }
}
