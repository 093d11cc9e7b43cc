//! Virtual environments, made by sqpyte or by CPython. Nothing here needs a network.

mod common;

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::Command;

use common::Folder;

const SQPYTE: &str = env!("CARGO_BIN_EXE_sqpyte");

fn write(root: &Path, files: &[(&str, &str)]) {
    for (name, contents) in files {
        fs::create_dir_all(root.join(name).parent().unwrap()).unwrap();
        fs::write(root.join(name), contents).unwrap();
    }
}

/// What a command that must succeed prints, with the folder's path taken out.
#[track_caller]
fn output(root: &Path, program: &str, arguments: &[&str]) -> String {
    let mut command = Command::new(root.join(program));
    let done = command.args(arguments).env_clear().env("HOME", root).current_dir(root).output().unwrap();
    assert!(done.status.success(), "{done:?}");
    String::from_utf8(done.stdout).unwrap().replace(&format!("{}/", root.display()), "")
}

/// A build back end, which makes a wheel of `greeter.py` with a console script.
const BACK_END: &str = r#"
import zipfile
def build_wheel(folder, config_settings=None, metadata_directory=None):
    name = "greeter-1.0-py3-none-any.whl"
    with zipfile.ZipFile(f"{folder}/{name}", "w") as wheel:
        wheel.write("greeter.py")
        for file, text in {
            "METADATA": "Metadata-Version: 2.1\nName: greeter\nVersion: 1.0\n",
            "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
            "entry_points.txt": "[console_scripts]\ngreet = greeter:main\n",
            "RECORD": "",
        }.items():
            wheel.writestr(f"greeter-1.0.dist-info/{file}", text)
    return name
"#;

#[test]
fn pip_builds_and_installs_a_package_in_a_new_environment() {
    let folder = Folder::new();
    let root = folder.path();
    write(
        root,
        &[
            ("source/pyproject.toml", "[build-system]\nrequires = []\nbuild-backend = 'back'\nbackend-path = ['.']"),
            ("source/back.py", BACK_END),
            ("source/greeter.py", "import sys\ndef main(): print('hello from', sys.prefix, __file__)"),
        ],
    );
    output(root, SQPYTE, &["-m", "venv", "env"]);
    output(root, "env/bin/pip", &["--isolated", "install", "--no-index", "./source"]);
    assert_eq!(output(root, "env/bin/greet", &[]), "hello from env env/lib/python3.14/site-packages/greeter.py\n");
    assert!(root.join("env/lib/python3.14/site-packages/__pycache__/greeter.sqpyte-314.pyc").exists());
    let activated =
        output(root, "/bin/sh", &["-c", ". env/bin/activate; python -c 'import sys; print(sys.executable)'"]);
    assert_eq!(activated, "env/bin/python\n");
}

#[test]
fn site_is_imported_only_when_it_has_work() {
    let folder = Folder::new();
    let (root, show) = (folder.path(), ["-c", "import sys; print(sys.path, 'site' in sys.modules)"]);
    output(root, SQPYTE, &["-m", "venv", "--without-pip", "env"]);
    assert_eq!(output(root, "env/bin/python", &show), "['', '<stdlib>', 'env/lib/python3.14/site-packages'] False\n");
    write(root, &[("env/lib/python3.14/site-packages/editable.pth", "../../../../project"), ("project/it.py", "")]);
    let with_project = "['', '<stdlib>', 'env/lib/python3.14/site-packages', 'project'] True\n";
    assert_eq!(output(root, "env/bin/python", &show), with_project);
    assert_eq!(output(root, "env/bin/python", &["-S", show[0], show[1]]), "['', '<stdlib>'] False\n");
}

#[test]
fn the_packages_of_the_cpython_that_installed_sqpyte_are_found() {
    let record = concat!("lib/python3.12/site-packages/sqpyte-", env!("CARGO_PKG_VERSION"), ".dist-info/RECORD");
    let script = "import shop\nprint(shop.fast.__file__)\ntry: import shop.only\nexcept ImportError as e: print(e)";
    let expected = "lib/python3.12/site-packages/shop/fast.py\n\
        No module named 'shop.only': it needs C extensions, which sqpyte does not support; use CPython for it\n";
    for (sign, has_site_work) in [(("pyvenv.cfg", "home = /none/bin\nversion = 3.12.1"), false), ((record, ""), true)] {
        let folder = Folder::new();
        let root = folder.path();
        write(root, &[sign, ("bin/empty", "")]);
        let packages = root.join("lib/python3.12/site-packages");
        write(&packages, &[("shop/__init__.py", "from . import fast"), ("shop/fast.py", "")]);
        for name in ["shop/fast.cpython-312-x86_64-linux-gnu.so", "shop/only.abi3.so"] {
            write(&packages, &[(name, "not for sqpyte")]);
        }
        write(&packages, &[(if has_site_work { "work.pth" } else { "rest.txt" }, "")]);
        // Another thread's child could keep a copy that this process wrote open, and so unfit to run.
        output(root, "/bin/cp", &[SQPYTE, "bin/sqpyte"]);
        assert_eq!(output(root, "bin/sqpyte", &["-c", script]), expected);

        let outside = Folder::new();
        symlink(root.join("bin/sqpyte"), outside.path().join("link")).unwrap();
        assert_eq!(output(root, outside.path().join("link").to_str().unwrap(), &["-c", script]), expected);
    }
}
