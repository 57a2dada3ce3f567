from twin.live.feeds.query import Query  # noqa
