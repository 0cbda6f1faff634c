"""Small files, and results in a form that is easy to write down."""

from datetime import datetime, timedelta

from mosaik_flex.base.clock import iso_utc


def rows(start, minutes, values, pattern="%Y-%m-%d %H:%M;"):
    """One line for each value, by the clock on the wall."""
    first = datetime.fromisoformat(start)
    return [
        (first + timedelta(minutes=minutes * index)).strftime(pattern) + str(value)
        for index, value in enumerate(values)
    ]


def brief(series):
    """The first time, the step and the values, with None for a gap."""
    values = [None if value != value else value for value in series.values.tolist()]
    return iso_utc(series.times[0]), series.step_s, values
