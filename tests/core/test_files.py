import errno
import io
import os
import stat
import subprocess
import sys
import threading

import pytest

from fairrec._core.files import write_atomically
from fairrec.exceptions import ParameterError


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, failure):
    def fail(_):
        raise failure

    path = tmp_path / "policy.json"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        write_atomically(path, b"new")
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_reader_never_sees_part_of_a_file(tmp_path):
    path, contents = tmp_path / "policy.json", [b"a" * 300_000, b"b" * 200_000]
    write_atomically(path, contents[0])
    writer = threading.Thread(target=lambda: [write_atomically(path, c) for c in contents * 10])
    writer.start()
    seen = {path.read_bytes()}
    while writer.is_alive():
        seen.add(path.read_bytes())
    assert seen <= set(contents)


def test_an_error_names_the_file_that_was_asked_for(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"policy\.json"):
        write_atomically(tmp_path / "absent" / "policy.json", b"")


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")
def test_links_permissions_and_pipes_are_kept(tmp_path):
    target, link, pipe = (tmp_path / name for name in ("v1.json", "current.json", "pipe"))
    target.touch(0o640)
    link.symlink_to(target)
    write_atomically(link, b"new")
    assert link.is_symlink()
    assert (target.read_bytes(), stat.S_IMODE(target.stat().st_mode)) == (b"new", 0o640)

    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(pipe, b"new")
    assert (os.read(reader, 10), pipe.is_fifo()) == (b"new", True)
    os.close(reader)


@pytest.mark.skipif(os.name != "posix", reason="needs file locks")
def test_a_killed_saves_draft_goes_with_the_next_save_and_a_living_ones_stays(tmp_path):
    code = """if True:
        import sys
        from fairrec._core.files import write_atomically
        def chunks():
            yield bytes(100_000)
            print(flush=True)
            sys.stdin.read()
        write_atomically(sys.argv[1], chunks())
    """
    path, pipe = tmp_path / "policy.json", subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", code, path], stdin=pipe, stdout=pipe) as writer:
        writer.stdout.readline()
        write_atomically(path, b"one")
        assert len(list(tmp_path.iterdir())) == 2
        writer.kill()
    write_atomically(path, b"two")
    assert list(tmp_path.iterdir()) == [path]


def test_an_empty_draft_goes_only_once_it_is_old(tmp_path):
    draft = tmp_path / f".fairrec-{'0' * 16}.tmp"
    draft.touch()
    write_atomically(tmp_path / "a", b"")
    assert draft.exists()
    os.utime(draft, (0, 0))
    write_atomically(tmp_path / "a", b"")
    assert not draft.exists()


def test_an_open_file_is_written_to_and_left_open():
    binary, text = io.BytesIO(), io.StringIO()
    for file in (binary, text):
        write_atomically(file, [b"a", b"b"])
    assert (binary.getvalue(), text.getvalue()) == (b"ab", "ab")
    with pytest.raises(ParameterError, match="a path or an open file"):
        write_atomically(None, b"")
