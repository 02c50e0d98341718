import numpy as np
import pytest

from qxcast.models.estimation.acceleration import Proposal

OPTIMUM = 10.0


def proposal_at(theta, share):
    """On a parabola, a step that goes this share of the way to the optimum."""
    distance = np.array([OPTIMUM - theta])
    return Proposal(np.array([theta]), gradient=3 * distance, step=share * distance)


def test_a_jump_lands_on_the_optimum_that_overshooting_steps_circle():
    assert proposal_at(15.0, share=1.5).target(proposal_at(0.0, share=1.5)) == pytest.approx(OPTIMUM)


def test_a_jump_lands_on_the_optimum_that_short_steps_creep_up_on():
    assert proposal_at(2.0, share=0.2).target(proposal_at(0.0, share=0.2)) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("previous", [None, proposal_at(5.0, 0.2), proposal_at(-1000.0, 0.2)])
def test_first_growing_and_quickly_shrinking_steps_are_taken_as_they_are(previous):
    assert proposal_at(2.0, share=0.2).target(previous) == pytest.approx(2 + 0.2 * 8)
