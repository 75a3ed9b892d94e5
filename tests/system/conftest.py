import itertools
import os
import zlib

import pytest

pytest.register_assert_rewrite("harness")

from harness.cluster import Cluster  # noqa: E402
from harness.message import Relayed  # noqa: E402
from harness.pki import Authority  # noqa: E402
from harness.site import Site  # noqa: E402

site_numbers = itertools.count(1)


def pytest_addoption(parser):
    parser.addoption("--one-in", type=int, default=1, metavar="N",
                     help="run one test in N, the same ones each time")


def pytest_collection_modifyitems(config, items):
    items[:] = [item for item in items
                if zlib.crc32(item.nodeid.encode()) % config.getoption("one_in") == 0]


@pytest.fixture(scope="session")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("ca"))


@pytest.fixture(scope="session")
def other_authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("other-ca"))


@pytest.fixture
def site(tmp_path, authority):
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
    made = Site(tmp_path, f"127.{worker + 1}.{next(site_numbers) % 256}", authority)
    yield made
    made.close()


@pytest.fixture(params=["anchor", "direct"])
def crossed(request, site):
    """Runs a test with each kind of media, and gives what a body must equal once it has crossed.
    It comes before any fixture that starts the site."""
    site.has_direct_media = request.param == "direct"
    return bytes if site.has_direct_media else Relayed


@pytest.fixture
def pbx(site):
    """A peer behind a running site that bridges extensions 4* to it."""
    agent = site.peer("pbx")
    site.start('on.request "pbx" { when = { user = "4*" }, bridge "pbx" }\n')
    return agent


@pytest.fixture
def alice(site, pbx):
    return site.phone("alice")


@pytest.fixture
def cluster(tmp_path, authority):
    with Cluster(tmp_path, authority) as made:
        yield made
