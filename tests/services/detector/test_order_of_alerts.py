from floodglint.schemas.detection import EventSettings
from floodglint.services.detector.alerts import in_order_of_telling
from tests.common.science.events.test_tracking import Watch


def test_the_last_word_on_two_floods_that_join_as_they_end_is_their_end():
    watch = Watch()
    assert watch.see((20, 10), (50, 10)) == ["started", "started"]
    assert watch.see() == []
    watch.see((40, 1), days=EventSettings().end_days)  # A puddle between their dry grounds.
    told = [each.event.summary.change for each in in_order_of_telling(watch.changes)]
    assert told == ["merged", "ended"]
