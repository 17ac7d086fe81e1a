"""The kernel cache on a disk that misbehaves, and the removal of old folders."""

import errno
import os
import time
from pathlib import Path

import numpy as np
import pytest

from mgproblems.runtime.kernel_cache import UNUSED_DAYS, KernelFiles, prune

OURS = "operators.ranking-0123456789abcdef"


def age(folder, days):
    then_s = time.time() - days * 86_400
    for path in (*folder.iterdir(), folder):
        os.utime(path, (then_s, then_s))
    return folder


def old_folder(root, name=OURS, days=UNUSED_DAYS + 1, files=("f.0.nbc", "f.1.nbc", "f.1.nbc.tmp.0a")):
    (root / name).mkdir()
    for file in files:
        (root / name / file).write_bytes(b"code")
    return age(root / name, days)


def test_any_damage_reads_as_missing_and_is_mended_by_saving(tmp_path):
    files, rng = KernelFiles(tmp_path / OURS, "f"), np.random.default_rng(1)
    files.save("key", b"machine code")
    (path,) = (tmp_path / OURS).iterdir()
    whole = path.read_bytes()
    cut = [whole[:size] for size in range(len(whole))]
    flipped = [whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :] for place in range(len(whole))]
    for content in (*cut, *flipped, whole + b"\0", bytes(len(whole)), rng.bytes(len(whole))):
        path.write_bytes(content)
        assert files.load("key") is None
    files.save("key", b"machine code")
    assert files.load("key") == b"machine code"


def test_one_signatures_code_is_never_given_for_another(tmp_path):
    files = KernelFiles(tmp_path / OURS, "f")
    files.save("int", 1)
    files.save("float", 2)
    assert [files.load(key) for key in ("int", "float", "bool")] == [1, 2, None]
    first, second = (tmp_path / OURS).iterdir()
    first.write_bytes(second.read_bytes())
    assert [files.load("int"), files.load("float")] in ([1, None], [None, 2])
    files.flush()
    assert not any((tmp_path / OURS).iterdir())


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS, errno.EACCES])
def test_a_disk_that_refuses_writes_is_still_read_and_is_mentioned_once(code, tmp_path, monkeypatch, caplog):
    files = KernelFiles(tmp_path / OURS, "f")
    files.save("old", 1)
    before = list((tmp_path / OURS).iterdir())

    def refuse(*args):
        raise OSError(code, os.strerror(code))

    def write_a_part(path, content):
        path.write_text("half")
        refuse()

    monkeypatch.setattr(Path, "write_bytes", write_a_part)
    monkeypatch.setattr(os, "utime", refuse)
    for key in ("old", "new"):
        files.save(key, 2)
    assert (files.load("old"), files.load("new")) == (1, None)
    assert list((tmp_path / OURS).iterdir()) == before
    (message,) = caplog.messages
    assert os.strerror(code) in message


def test_saving_removes_old_folders_but_not_those_in_use(tmp_path):
    unused, recent = old_folder(tmp_path), old_folder(tmp_path, "algorithms.a-" + "1" * 16, UNUSED_DAYS - 1)
    KernelFiles(tmp_path / ("operators.c-" + "3" * 16), "f").save("key", 1)
    assert [folder.exists() for folder in (unused, recent)] == [False, True]
    assert len(list(recent.iterdir())) == 3


def test_loading_keeps_a_folder_where_the_disk_records_no_reads(tmp_path):
    files = KernelFiles(tmp_path / OURS, "f")
    files.save("key", 1)
    (path,) = age(tmp_path / OURS, 100).iterdir()
    files.load("key")
    os.utime(path, (0, 0))
    prune(tmp_path)
    assert path.exists()


def test_a_process_whose_folder_was_removed_goes_on(tmp_path):
    files = KernelFiles(tmp_path / OURS, "f")
    files.save("key", 1)
    age(tmp_path / OURS, 100)
    prune(tmp_path)
    assert files.load("key") is None
    files.save("key", 1)
    assert files.load("key") == 1


@pytest.mark.skipif(os.name != "posix", reason="makes a symbolic link")
def test_nothing_of_anyone_elses_is_removed(tmp_path):
    others = [old_folder(tmp_path, name) for name in ("theirs.module-0123456789abcdef", "operators.notes", "target")]
    (tmp_path / ("operators.link-" + "0" * 16)).symlink_to(tmp_path / "target")
    (tmp_path / ("operators.file-" + "0" * 16)).write_text("")
    mixed = old_folder(tmp_path, files=("f.0.nbc", "notes.txt"))
    prune(tmp_path)
    assert [len(list(folder.iterdir())) for folder in others] == [3, 3, 3]
    assert [path.name for path in mixed.iterdir()] == ["notes.txt"]
    assert len(list(tmp_path.iterdir())) == 6
