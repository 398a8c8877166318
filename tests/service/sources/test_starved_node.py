"""A RuView node whose sender filter lets almost nothing through."""

from contextlib import closing

import pytest

from multibreath._service.source_settings import UdpSettings
from multibreath._service.sources.factory import SourceFactory
from tests.formats import builders
from tests.service.harness import free_port


@pytest.mark.parametrize(
    ("times_s", "starved"),
    [([at / 1.7 for at in range(14)], True), ([at / 10 + 20 * (at > 40) for at in range(80)], False)],
    ids=["starved", "an outage"],
)
def test_the_filter_is_named_as_the_cause(times_s, starved):
    datagram = builders.ruview(builders.legacy_values(builders.random_csi(52)), node=3)
    with closing(SourceFactory().open_live(UdpSettings(port=free_port()))) as source:
        for time_s in times_s:
            source.inbox.put(datagram, "127.0.0.1", time_s)
        source.take()
    assert ("from node-3. In some RuView firmware `--filter-mac`" in str(source.problem)) == starved
