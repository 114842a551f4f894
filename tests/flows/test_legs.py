"""A leg is drawn along the roads once, whichever tours have it."""

import json
import re

import pytest

from flows.caching.cache import Cache
from flows.legs import draw_tours

A, B, C, D = [(14.0 + i, 41.0) for i in range(4)]


@pytest.fixture
def draw(prefect, stand_in, tmp_path):
    """Return a function that draws tours on a mock server, whose every road bends through one point in the north."""

    def road(path):
        origin, target = ([float(x), float(y)] for x, y in re.findall(r"([\d.]+),([\d.]+)", path))
        line = [origin, [(origin[0] + target[0]) / 2, 42.0], target]
        return json.dumps({"code": "Ok", "routes": [{"geometry": {"coordinates": line}}]}).encode()

    def paths_and_requests(*tours, roads="today's"):
        stand_in.asked.clear()
        paths = draw_tours(Cache(tmp_path), stand_in.url, roads, tours, {})
        return [path.tolist() for path in paths], len(stand_in.asked)

    stand_in.replies["/route"] = road
    return paths_and_requests


def test_only_new_legs_are_requested_and_only_for_the_same_roads(draw):
    (first, second), requests = draw([A, B, C], [A, B, A])
    assert first == [[14, 41], [14.5, 42], [15, 41], [15.5, 42], [16, 41]]
    assert second == first[:3] + first[1::-1]
    assert requests == 3
    assert draw([B, C, D], [B, A])[1] == 1
    reused, requests = draw([A, B, C, D])
    assert requests == 0
    assert draw([A, B, C, D], roads="next year's") == (reused, 3)


@pytest.mark.parametrize("name", ["tours.json", "paths.npz"])
def test_damaged_legs_are_drawn_again(draw, tmp_path, name):
    right, _ = draw([A, B, C])
    (path,) = tmp_path.glob(f"stages/paths-*/{name}")
    path.write_bytes(path.read_bytes()[:-9])
    assert draw([B, C])[0] == [right[0][2:]]
    assert draw([A, B, C])[0] == right
