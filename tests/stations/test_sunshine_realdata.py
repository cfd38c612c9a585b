"""The accuracy targets, on WMO CLIMAT stations against PyKrige and the Global Solar Atlas."""

import pytest

from benchmarks.accuracy import sunshine


@pytest.mark.realdata
@pytest.mark.filterwarnings("ignore::geosolar.GeosolarWarning")
@pytest.mark.parametrize(
    "score", [sunshine.kriging, sunshine.against_global_solar_atlas, sunshine.algerian_check_points]
)
def test_targets(score, data):
    targets = score()
    assert targets
    assert [target for target in targets if not target.met] == []
