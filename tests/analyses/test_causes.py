"""Every bias that the judge estimates belongs to a cause in the catalogue."""

import numpy as np
import pytest

from rtcoh.analyses.coherence.judgement import biases_by_cause
from rtcoh.diagnostics.catalogue.artefacts import BROADBAND, CROSSTALK, MAINS, TREMOR
from rtcoh.diagnostics.catalogue.signals import FLAT
from rtcoh.diagnostics.finding import Diagnostic

BIAS = np.array([0.0, 0.1])


def test_causes_come_in_the_catalogues_order_and_without_those_of_no_size():
    biases = {BROADBAND: BIAS, MAINS: BIAS, TREMOR: np.zeros(2), CROSSTALK: BIAS}
    assert list(biases_by_cause(biases)) == ["crosstalk", "mains", "broadband"]


@pytest.mark.parametrize("unknown", [FLAT, Diagnostic("vibration", "warning", "vibration", "The leads shake.")])
def test_a_bias_that_is_no_known_cause_is_an_error(unknown):
    with pytest.raises(ValueError, match=unknown.code):
        biases_by_cause({CROSSTALK: BIAS, unknown: BIAS})
