"""Sockets on the loopback: addresses, time-outs, messages, names, epoll and signal wake-ups."""

import array
import errno
import os
import select
import signal
import socket
import warnings


def refused(action):
    try:
        action()
    except (OSError, ValueError, TypeError, OverflowError) as error:
        print(type(error).__name__, error)


with socket.create_server(("127.0.0.1", 0)) as server, socket.create_connection(server.getsockname(), 5) as client:
    peer, address = server.accept()
    print(address == client.getsockname(), peer.family, peer.type, peer.gettimeout(), peer.get_inheritable())
    client.sendall(b"one\ntwo\n")
    with peer, peer.makefile("rb") as lines:
        print(peer.recv(3, socket.MSG_PEEK), lines.readline(), lines.readline())
        client.settimeout(0.01)
        refused(lambda: client.recv(1))
        client.setblocking(False)
        refused(lambda: client.recv(1))
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        print(client.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY), client.getblocking())
        client.shutdown(socket.SHUT_WR)
        print(peer.recv(1))
refused(lambda: client.send(b""))

with socket.socket() as unheard, socket.socket() as client:
    unheard.bind(("127.0.0.1", 0))
    client.settimeout(5)
    print(errno.errorcode[client.connect_ex(unheard.getsockname())])
    for bad in (("127.0.0.1", 65536), ("127.0.0.1",), "text", (1, 1), ("a\0", 1)):
        refused(lambda: client.bind(bad))
    refused(lambda: client.settimeout(-1))
    refused(lambda: client.recv(-1))
    refused(lambda: client.recv_into(bytearray(1), 2))

with socket.socket(type=socket.SOCK_DGRAM) as first, socket.socket(type=socket.SOCK_DGRAM) as second:
    first.bind(("127.0.0.1", 0))
    second.sendto(b"datagram", first.getsockname())
    count, sender = first.recvfrom_into(room := bytearray(4))
    print(count, room, sender[1] == second.getsockname()[1])

with socket.socket(socket.AF_UNIX) as named:
    refused(lambda: named.bind("x" * 108))
    named.bind("named")
    print(named.getsockname())
    os.remove("named")

left, right = socket.socketpair()
reading, writing = os.pipe()
left.sendmsg([b"pi", b"pe"], [(socket.SOL_SOCKET, socket.SCM_RIGHTS, array.array("i", [writing]))])
data, [passed], flags, _ = socket.recv_fds(right, 10, 1)
os.write(passed, b"through")
print(data, flags, os.read(reading, 10), socket.CMSG_LEN(4), socket.CMSG_SPACE(4))

with select.epoll() as poller:
    poller.register(right, select.EPOLLIN | select.EPOLLET)
    refused(lambda: poller.register(right))
    print(poller.poll(0.001))
    refused(lambda: signal.set_wakeup_fd(left.fileno() + 1000))
    left.setblocking(False)
    signal.signal(signal.SIGUSR1, lambda *_: print("handled"))
    print(signal.set_wakeup_fd(left.fileno()))
    signal.raise_signal(signal.SIGUSR1)
    print(poller.poll() == [(right.fileno(), select.EPOLLIN)], right.recv(5), signal.set_wakeup_fd(-1) == left.fileno())
refused(poller.fileno)

signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR2])
print(signal.sigtimedwait([signal.SIGUSR2], 0))
os.kill(os.getpid(), signal.SIGUSR2)
print(signal.sigpending(), signal.sigwaitinfo([signal.SIGUSR2]).si_pid == os.getpid())

print(socket.getaddrinfo("127.0.0.1", 80, type=socket.SOCK_STREAM), socket.gethostbyname("127.0.0.1"))
print(socket.getnameinfo(("127.0.0.1", 80), socket.NI_NUMERICHOST | socket.NI_NUMERICSERV))
refused(lambda: socket.getaddrinfo("name", 80, flags=socket.AI_NUMERICHOST))
for text in ("::", "::1.2.3.4", "::ffff:1.2.3.4", "1:0:0:2:0:0:0:3", "1:0:2:3:4:5:6:7"):
    print(socket.inet_ntop(socket.AF_INET6, socket.inet_pton(socket.AF_INET6, text)))
print(socket.inet_aton("127.1"), socket.htons(1), socket.ntohl(1))
refused(lambda: socket.inet_pton(socket.AF_INET, "127.1"))

left.close()
with warnings.catch_warnings(record=True, action="always") as caught:
    del right
    print([warning.category.__name__ for warning in caught])
