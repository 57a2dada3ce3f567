"""What the operator should know, said once."""

from collections.abc import Callable

from twin import progress

MOST = 1000  # are remembered, so that a noisy source cannot fill the memory


class Notes:
    def __init__(self, tell: Callable[[str], None] = progress.note) -> None:
        self.tell = tell
        self._said: dict[str, None] = {}

    def once(self, text: str) -> None:
        if text not in self._said:
            self._said[text] = None
            self.tell(text)
        if len(self._said) > MOST:
            del self._said[next(iter(self._said))]

    @property
    def said(self) -> list[str]:
        return list(self._said)
