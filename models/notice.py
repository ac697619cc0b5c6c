"""A line of progress that must be seen. It imports nothing, so that the commands' help stays quick."""


class Notice(str):
    """Progress that explains why a run is slower or quicker than expected, shown even without a bar."""
