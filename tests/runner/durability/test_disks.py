"""A full disk, a journal left by a crash, and a folder that cannot be written."""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest

import ledger
from tests.runner.forks import ended, forked
from tests.support import cli
from tests.support.ledgers import HERE, Valuables, faults, here, rows, solved
from tests.support.processes import crash_inside_a_commit, posix_only

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full, or a safe fork")


def full_output():
    os.dup2(os.open("/dev/full", os.O_WRONLY), 1)


def size_limit(size):
    import resource

    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@posix_only
def test_a_ledger_that_cannot_grow_stays_whole_and_resumes():
    cost = ledger.open_run(solved("unlimited", k=3, h=5)).answer.cost
    path = solved(k=3, h=5, options=here(max_iterations=1))
    before, limit = rows(path), size_limit(path.stat().st_size + 1000)
    assert "ledger resume run" in ended("resume", "run", "--workers", 0, code=1, preexec_fn=limit)
    assert not faults(path)
    assert rows(path)[: len(before)] == before
    assert ledger.open_run(path).answer.status in ("interrupted", "stopped")
    assert ledger.resume(path, options=HERE).cost == pytest.approx(cost)
    assert not faults(path)


@posix_only
def test_a_ledger_that_cannot_be_created_leaves_nothing(tmp_path):
    command = "solve", "ieee14", "-k", 1, "-h", 1, "--workers", 0
    assert "disk space" in ended(*command, code=2, preexec_fn=size_limit(6000))
    assert not list((tmp_path / "runs").iterdir())


@linux_only
@pytest.mark.parametrize(
    "command", ["--help", "case ieee14 --template", "solve ieee14 -k 1 -h 1 --workers 0"]
)
def test_output_to_a_full_disk_is_an_error(command):
    assert "Cannot write the output" in ended(*command.split(), code=1, preexec_fn=full_output)


@linux_only
def test_python_does_not_complain_of_a_full_disk_as_it_exits():
    done = cli.ledger("inspect", "--json", code=1, preexec_fn=full_output)
    assert "Exception" not in done.stderr


@pytest.mark.parametrize("first_use", ["inspect", "audit", "resume"])
def test_a_journal_is_rolled_back(first_use):
    path = solved(game=Valuables(), options=here(max_iterations=1))
    before = rows(path)
    crash_inside_a_commit(path)
    if first_use == "inspect":
        assert ledger.open_run(path).answer.head == before[-1][4]
    elif first_use == "audit":
        assert not faults(path, head=before[-1][4])
    assert ledger.resume(path, game=Valuables(), options=HERE).cost == 50 + 40
    assert rows(path)[: len(before)] == before


def test_the_journal_of_a_deleted_run_does_not_harm_a_new_one_of_its_name():
    path = solved(game=Valuables())
    crash_inside_a_commit(path)
    path.unlink()
    assert not faults(solved(game=Valuables(5)), game=Valuables(5))


def uses(path):
    outcomes = [ledger.open_run(path).answer.head, ledger.audit(path, workers=0).ok]
    try:
        ledger.resume(path, game=Valuables(), options=HERE)
    except ledger.LedgerError as error:
        outcomes += [type(error).__name__, str(error)]
    return outcomes


def as_a_reader(path, scratch):
    uses(solved("warm-up", Valuables()))  # another user may not be able to import anything
    tempfile.tempdir = str(scratch)
    if os.getuid() == 0:
        os.setgroups([]), os.setgid(65534), os.setuid(65534)
    print(json.dumps(uses(path)))


@linux_only
@pytest.mark.parametrize(
    ("folder_mode", "file_mode", "journal"),
    [(0o555, 0o444, False), (0o555, 0o444, True), (0o555, 0o666, True), (0o777, 0o444, False)],
)
def test_a_ledger_that_may_not_be_written_is_read_but_not_resumed(folder_mode, file_mode, journal):
    source = solved(game=Valuables(), options=here(max_iterations=1))
    head = rows(source)[-1][4]
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders are closed to others
        archive, scratch = Path(name, "archive"), Path(name, "scratch")
        archive.mkdir(), scratch.mkdir()
        path = Path(shutil.copy(source, archive))
        if journal:
            crash_inside_a_commit(path)
        before = {file: file.read_bytes() for file in archive.iterdir()}
        modes = {Path(name): 0o755, scratch: 0o777, archive: folder_mode}
        for each, mode in (dict.fromkeys(before, file_mode) | modes).items():
            each.chmod(mode)
        with forked(lambda: as_a_reader(path, scratch)) as process:
            assert process.wait() == 0, Path("stderr").read_text()
            *outcomes, message = json.load(process.stdout)
        assert outcomes == [head, True, "InputError"]
        assert "Cannot write" in message
        assert set(archive.iterdir()) == set(before)
        if file_mode == 0o444:
            assert {file: file.read_bytes() for file in before} == before
        assert not list(scratch.iterdir())
