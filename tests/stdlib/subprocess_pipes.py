import os
import select
import shutil
import signal
import subprocess
import sys

print(subprocess.run(["sort"], input="pear\napple\n", capture_output=True, text=True))
print(subprocess.run("echo out; echo err >&2; exit 3", shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT))
print(subprocess.check_output(["/bin/sh", "-c", "echo $WORD; pwd"], env={"WORD": "hello"}, cwd="/"))
print(subprocess.getstatusoutput("echo a b | wc -w"), os.waitstatus_to_exitcode(os.system("exit 5")))
print(subprocess.check_output([sys.executable, "-c", "import sys; print(sys.argv[1:])", "ü"], encoding="utf-8"))

large = b"0123456789\n" * 30000
print(subprocess.run(["cat"], input=large, capture_output=True).stdout == large)

with (
    subprocess.Popen(["yes"], stdout=subprocess.PIPE) as producer,
    subprocess.Popen(["head", "-2"], stdin=producer.stdout, stdout=subprocess.PIPE) as consumer,
):
    producer.stdout.close()
    print(consumer.communicate(), producer.wait() == -signal.SIGPIPE)

with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as child:
    print(child.poll())
    child.terminate()
    print(child.wait())

reader, writer = os.pipe()
print(select.select([reader], [writer], [], 0) == ([], [writer], []), os.get_inheritable(writer))
os.set_inheritable(writer, True)
probe = ["test", "-e", f"/dev/fd/{writer}"]
print(subprocess.call(probe), subprocess.call(probe, pass_fds=[writer]))
os.close(writer)
print(select.select([reader], [], [])[0] == [reader], os.read(reader, 1), os.path.basename(shutil.which("sh")))

for arguments, options in (
    (["no-such-program"], {}),
    (["true"], {"cwd": "/no/such/folder"}),
    (["/"], {}),
    (["false"], {"check": True}),
    (["a\0b"], {}),
):
    try:
        subprocess.run(arguments, **options)
    except (OSError, ValueError, subprocess.SubprocessError) as error:
        print(type(error).__name__, error)
try:
    subprocess.run(["sleep", "60"], timeout=0.01)
except subprocess.TimeoutExpired as error:
    print(type(error).__name__, error.cmd)
