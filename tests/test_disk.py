import errno
import os
import stat

import pytest

from ercot_credit import CreditError, Workspace
from ercot_credit.disk import read_json, write_whole


def refuse_syncs(monkeypatch, code, is_kind):
    sync = os.fsync

    def refusing(descriptor):
        if is_kind(os.fstat(descriptor).st_mode):
            raise OSError(code, os.strerror(code))
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", refusing)


@pytest.mark.parametrize("code", [errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF])
def test_a_disk_that_cannot_sync_folders_is_backed_up_and_restored(tmp_path, monkeypatch, code):
    workspace = Workspace.create(tmp_path / "workspace", "nprr639")
    refuse_syncs(monkeypatch, code, stat.S_ISDIR)
    workspace.backup(tmp_path / "backup.zip")
    restored = Workspace.restore(tmp_path / "backup.zip", tmp_path / "restored")
    assert restored.store.state().rules == "nprr639"


@pytest.mark.parametrize(
    ("code", "is_kind"),
    [(errno.EIO, stat.S_ISDIR), (errno.ENOSPC, stat.S_ISDIR), (errno.EINVAL, stat.S_ISREG)],
)
def test_any_other_failure_to_sync_is_told(tmp_path, monkeypatch, code, is_kind):
    refuse_syncs(monkeypatch, code, is_kind)
    with pytest.raises(CreditError, match=f"could not be written: {os.strerror(code)}"):
        write_whole(tmp_path / "a.json", 1)


def test_a_folder_that_may_be_written_to_but_not_read_takes_a_file(tmp_path, monkeypatch):
    opening = os.open

    def refusing(path, *rest, **named):
        if path == tmp_path:
            raise PermissionError(errno.EACCES, "Permission denied")
        return opening(path, *rest, **named)

    monkeypatch.setattr(os, "open", refusing)
    write_whole(tmp_path / "a.json", 1)
    assert read_json(tmp_path / "a.json") == 1
