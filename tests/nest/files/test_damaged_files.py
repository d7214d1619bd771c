"""A damaged file is read as a plain reader would read it, or the error names file and line."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from neo_corrdet import read_nest
from tests.helpers import ms

HEAD = "# NEST version: 3.10.0\n# RecordingBackendASCII version: 2\nsender\ttime_ms\n"
SPIKES = st.lists(st.tuples(st.integers(1, 120), st.integers(1, 99_999)), min_size=3, max_size=8)


@st.composite
def damaged_rows(draw):
    """Rows as NEST writes them, of which a stretch is cut out or overwritten."""
    rows = "".join(f"{sender}\t{step / 10:.3f}\n" for sender, step in draw(SPIKES))
    first = draw(st.integers(0, len(rows)))
    n_lost = draw(st.sampled_from([0, 1, 2, 5, len(rows)]))
    return rows[:first] + draw(st.text("019.\t\n x\0", max_size=2)) + rows[first + n_lost :]


def plainly_read(rows):
    fields = (line.split() for line in rows.split("\n") if line.strip())
    return sorted((float(sender), float(time)) for sender, time in fields)


@pytest.mark.filterwarnings("ignore::neo_corrdet.CorrdetWarning")
@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(rows=damaged_rows())
def test_damage_is_read_plainly_or_named(rows, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "damaged-1-0.dat"
    path.write_bytes((HEAD + rows).encode())
    try:
        trains, message = read_nest(path).spiketrains, None
    except ValueError as error:
        message = str(error)
    if message:
        assert re.search(r"damaged-1-0\.dat, line \d+", message)
        return
    found = [(x.annotations["id"], time) for x in trains for time in x.rescale(ms).magnitude]
    np.testing.assert_allclose(sorted(found), plainly_read(rows), rtol=1e-12)
