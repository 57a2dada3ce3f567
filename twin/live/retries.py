from twin.live.feeds.retries import Unavailable, patiently  # noqa
