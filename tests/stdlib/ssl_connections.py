"""TLS between two ends in this process: whom a client and a server trust, and how a connection ends."""

import os
import select
import shutil
import socket
import ssl
import tempfile
from pathlib import Path


def pem(name):
    return Path(__file__).parent / "certificates" / f"{name}.pem"


def server_for(name, **settings):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem(name))
    for key, value in settings.items():
        setattr(context, key, value)
    return context


def trusting(name):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(pem(name))
    return context


def shake(*ends):
    """Takes turns until both have finished."""
    waiting = list(ends)
    while waiting:
        try:
            (end := waiting.pop(0)).do_handshake()
        except ssl.SSLWantReadError:
            waiting.append(end)
    return ends


def connect(client, server, host="localhost"):
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    return shake(client.wrap_bio(down, up, server_hostname=host), server.wrap_bio(up, down, server_side=True))


def outcome(action, *arguments):
    try:
        result = action(*arguments)
    except ssl.SSLCertVerificationError as error:
        return error.reason, error.verify_code, error.verify_message
    except ssl.SSLError as error:
        return type(error).__name__, error.reason
    return "accepted" if action is connect else result


for shown, trusted, host in (
    ("good", "root", "localhost"),
    ("good", "root", "127.0.0.1"),
    ("good", "root", "a.wild.test"),
    ("good", "root", "a.b.wild.test"),
    ("good", "root", "good"),
    ("good", "root", "127.0.0.2"),
    ("good", "pinned", "localhost"),
    ("good", "good", "localhost"),
    ("deep", "root", "localhost"),
    ("expired", "root", "localhost"),
    ("orphan", "old_root", "localhost"),
    ("client", "root", "client"),
    ("legacy", "root", "localhost"),
    ("pinned", "pinned", "localhost"),
    ("pinned", "pinned", "elsewhere"),
    ("pinned", "root", "localhost"),
    ("plain", "plain", "localhost"),
):
    print(shown, trusted, host, outcome(connect, trusting(trusted), server_for(shown), host))
print("signed by no authority", outcome(connect, trusting("plain"), server_for("forged"))[0])
try:
    connect(trusting("root"), server_for("good"), None)
except ValueError as error:
    print(error)
strict = trusting("root")
strict.hostname_checks_common_name = False
print(outcome(connect, strict, server_for("legacy")))

# The defaults verify, and find what to trust through the environment.
with tempfile.TemporaryDirectory() as folder:
    os.environ.update(SSL_CERT_FILE=os.devnull, SSL_CERT_DIR=folder)
    print(outcome(connect, ssl.create_default_context(), server_for("good")))
    shutil.copy(pem("root"), f"{folder}/dcaaf7f0.0")
    print(outcome(connect, ssl.create_default_context(), server_for("good")))
os.environ["SSL_CERT_FILE"] = str(pem("root"))
print(outcome(connect, ssl.create_default_context(), server_for("good")))
print(connect(ssl._create_unverified_context(), server_for("expired"))[0].getpeercert())

for version in (ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3):
    client, server = trusting("root"), server_for("deep", verify_mode=ssl.CERT_REQUIRED, maximum_version=version)
    server.load_verify_locations(cadata=pem("root").read_text())
    print(outcome(connect, client, server))
    client.load_cert_chain(pem("client"))
    client.set_ciphers("ECDHE+AES128+AESGCM:!aNULL")
    client.set_alpn_protocols(["one", "two"])
    server.set_alpn_protocols(["three", "two"])
    near, far = connect(client, server)
    print(near.version(), near.cipher(), near.selected_alpn_protocol(), len(near.get_verified_chain()))
    print(far.getpeercert()["subject"], near.getpeercert())
client.load_cert_chain(pem("pinned"))
print(outcome(connect, client, server))
print(outcome(client.load_cert_chain, pem("good"), pem("client")))


def choose(end, name, context):
    print("asked for", name)
    end.context = server_for("good")


print(outcome(connect, trusting("root"), server_for("expired", sni_callback=choose)))

with socket.create_server(("127.0.0.1", 0)) as listener:
    near, far = socket.create_connection(listener.getsockname()), listener.accept()[0]
for end in near, far:
    end.setblocking(False)
near = trusting("root").wrap_socket(near, server_hostname="localhost", do_handshake_on_connect=False)
far = server_for("good").wrap_socket(far, server_side=True, do_handshake_on_connect=False)
shake(near, far)
print(outcome(far.recv, 1))
far.settimeout(5)
near.send(b"hello")
print(far.recv(2), far.pending(), far.recv_into(room := bytearray(5)), room)
far.setblocking(False)
data, got = bytes(range(256)) * 20_000, bytearray()
while len(got) < len(data):
    if outcome(near.send, data) == len(data):
        near.send = len
    select.select([far], [], [], 5)
    while isinstance(part := outcome(far.recv, 1 << 20), bytes):
        got += part
print(got == data)
far.settimeout(5)
print(outcome(near.unwrap), far.recv(1))
far.unwrap().sendall(b"plain")
near.settimeout(5)
print(near.unwrap().recv(5))
near.close()
far.close()

up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
up.write(b"GET / HTTP/1.0\r\n\r\n")
print(outcome(server_for("good").wrap_bio(up, down, server_side=True).do_handshake))
(up := ssl.MemoryBIO()).write_eof()
print(outcome(trusting("root").wrap_bio(up, down, server_hostname="localhost").do_handshake))
