from twin.live.feeds.intake import Intake, Late, Source, wall_clock  # noqa
