import pytest

from epinvade import InputError
from epinvade.io import resources


def test_memory_is_refused_with_the_estimate_and_the_remedy():
    resources.require_memory(1000, "A table", "Shrink it.")
    with pytest.raises(InputError, match=r"A table would need about 2.5 PB of memory.*Shrink it"):
        resources.require_memory(2.5e15, "A table", "Shrink it.")


def test_disk_is_checked_before_the_folder_exists(tmp_path):
    resources.require_disk(tmp_path / "new" / "study", 1000, "A sweep", "Use fewer runs.")
    with pytest.raises(InputError, match=r"3 EB of disk.*Use fewer runs"):
        resources.require_disk(tmp_path / "new" / "study", 3e18, "A sweep", "Use fewer runs.")


@pytest.mark.skipif("sys.platform != 'linux'")
def test_a_containers_limit_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "_CONTROL_GROUPS", tmp_path)
    (tmp_path / "memory.max").write_text("max\n")
    assert resources.free_memory() > 0
    (tmp_path / "memory.max").write_text("1000\n")
    assert resources.free_memory() == 0
