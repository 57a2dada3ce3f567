from twin.live.feeds.file import GrowingFile  # noqa
