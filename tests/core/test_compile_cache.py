"""The cache of compiled kernels never runs stale code, and its faults cost only a compile."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fairrec
from fairrec._core.jit import kernel_sources

INNER = """
from fairrec._core.jit import kernel

@kernel
def inner(x):
    return x + {}
"""
OUTER = """
from fairrec._core.jit import kernel
from fairrec.inner import inner

@kernel
def outer(x):
    return 2 * inner(x)
"""
CALL = """
from fairrec.outer import outer
print(outer(1), sum(outer.stats.cache_hits.values()))
"""
NO_ROOM = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
"""


@pytest.fixture
def package(tmp_path):
    """The bottom layer, with one kernel that calls another from a second file."""
    source, package = Path(fairrec.__file__).parent, tmp_path / "fairrec"
    shutil.copytree(source / "_core", package / "_core", ignore=shutil.ignore_patterns("__py*"))
    shutil.copy(source / "exceptions.py", package)
    (package / "__init__.py").touch()
    (package / "inner.py").write_text(INNER.format(1))
    (package / "outer.py").write_text(OUTER)
    return package


def call(package, before=""):
    """Return the outer kernel's answer in a new process, and whether it came from the cache."""
    settings = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-B", "-W", "error", "-c", before + CALL],
        cwd=package.parent,
        env={**settings, "XDG_CACHE_HOME": str(package.parent / "home")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    answer, hits = map(int, done.stdout.split())
    return answer, bool(hits)


@pytest.mark.slow
def test_a_change_to_a_called_kernel_reaches_its_caller(package):
    assert call(package) == (4, False)
    (package / "notes.py").write_text("# A file without kernels does not matter.")
    assert call(package) == (4, True)
    (package / "inner.py").write_text(INNER.format(5))
    assert call(package) == (12, False)
    assert call(package) == (12, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:900] + bytes([content[900] ^ 1]) + content[901:],
    ],
    ids=["emptied", "cut", "one bit"],
)
def test_a_damaged_cache_is_compiled_again_and_mended(package, damage):
    call(package)
    files = list((package / "__pycache__").iterdir())
    assert len(files) == 2
    for path in files:
        path.write_bytes(damage(path.read_bytes()))
    assert call(package) == (4, False)
    assert call(package) == (4, True)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="there are no limits on a file's size")
def test_a_full_disk_costs_only_a_compile(package):
    assert call(package, before=NO_ROOM) == (4, False)
    assert list((package / "__pycache__").iterdir()) == []


@pytest.mark.slow
def test_kernels_run_where_no_cache_folder_can_be_made(package):
    (package / "__pycache__").touch()
    (package.parent / "home").touch()
    assert call(package) == (4, False)


def test_kernels_import_only_from_files_that_the_cache_watches():
    """A constant from another file would be frozen into the code, and its change missed."""
    root = Path(fairrec.__file__).parents[1]
    watched = {".".join(path.relative_to(root).with_suffix("").parts) for path in kernel_sources()}
    assert len(watched) > 10
    for path in kernel_sources():
        tree = ast.parse(path.read_text("utf-8"))
        homes = {
            alias.asname or alias.name: node.module
            for node in tree.body
            if isinstance(node, ast.ImportFrom) and node.module.startswith("fairrec")
            for alias in node.names
        }
        used = {
            homes[name.id]
            for node in tree.body
            if "kernel" in map(ast.unparse, getattr(node, "decorator_list", ()))
            for statement in node.body
            for name in ast.walk(statement)
            if isinstance(name, ast.Name) and name.id in homes
        }
        assert used <= watched, path
