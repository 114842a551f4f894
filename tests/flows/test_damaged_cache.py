"""No damaged file of the cache reaches the results."""

import shutil

import pytest

from flows.caching.cache import Cache
from flows.runtime.server import cache_folder

COMPARED = ("instance.json", "plan.json", "notes.txt", "map.png")


@pytest.mark.usefixtures("has_run")
def test_each_file_of_the_cache_is_damaged_in_turn(world, cernita):
    stages = cache_folder(world.home) / "stages"
    right = world.results()
    files = sorted(path for path in stages.glob("*/*") if path.stat().st_size)
    assert {path.parent.name.rpartition("-")[0] for path in files} >= {"graph", "matrices", "solve", "export", "run"}
    for path in files:
        kind = path.parent.name.rpartition("-")[0]
        if kind not in ("run", "summary"):  # A stored run would answer without looking at the stages.
            for entry in stages.glob("run-*/"):
                shutil.rmtree(entry)
        if not path.exists():  # The test world was first run in another folder, which has its own summary.
            continue
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        if kind != "summary":
            shutil.rmtree(world.out)
        said = cernita("run", world.study).said
        results = world.results()
        assert "minutes of driving" in said, path
        assert kind == "summary" or f"The cached {kind} is damaged" in said, path
        assert [results[name] for name in COMPARED] == [right[name] for name in COMPARED], path
        assert results["report.html"].rstrip().endswith(b"</html>"), path
        assert len(results["results.gpkg"]) == len(right["results.gpkg"]), path


def test_a_changed_byte_is_noticed_and_pruning_spares_other_folders(tmp_path, monkeypatch):
    cache = Cache(tmp_path)
    entry = cache.stage("sum", 1, lambda folder: (folder / "value").write_text("10"))
    (entry / "value").write_text("19")
    assert cache.find("sum", 1) is None
    (cache.root / "my-drafts").mkdir()
    monkeypatch.setattr("flows.caching.cache._MAX_UNUSED_SECONDS", -9)
    cache.prune()
    assert (cache.root / "my-drafts").exists()
