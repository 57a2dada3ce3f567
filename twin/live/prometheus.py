from twin.live.feeds.prometheus import Server, is_loopback  # noqa
