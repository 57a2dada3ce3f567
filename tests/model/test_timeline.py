import pytest

from twin.model import DAY, HOUR, MINUTE, Timeline


@pytest.mark.parametrize("zone", ["Europe/Rome", "Australia/Lord_Howe"])
@pytest.mark.parametrize("step", [25 * MINUTE, HOUR, 2 * DAY])
def test_the_wall_clock_of_a_year_is_that_of_each_step_looked_up_alone(zone, step):
    timeline, steps = Timeline(1_735_689_600_000, step, zone), range(3, 370 * DAY // step)
    moments = map(timeline.start_of, steps)
    alone = [m + timeline.local(m).utcoffset().total_seconds() * 1000 + 3 * DAY for m in moments]
    assert timeline.wall_clock(steps.start, steps.stop).tolist() == alone
    assert timeline.wall_clock(5, 5).size == 0
