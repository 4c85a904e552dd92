"""What a message says of its payload: whether it stands or is cancelled, and as of when.

The element names are those of ews/xsds/Message.xsd in ERCOT's api-specs repository.
"""

import base64
import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from ercot_credit.market.clock import TEXAS
from ercot_credit.reading.formats.xml import Element
from ercot_credit.reading.results import UNTIMED_CANCELLATION, quote
from ercot_credit.reading.values.stamps import read_stamp

ENVELOPES = ("ResponseMessage", "RequestMessage", "FaultMessage", "Message")
HEADS = ("Header", "Reply")
EMBEDDED = ("Compressed", "Document")

_CANCELLING = ("cancel", "canceled", "cancelled", "delete", "deleted")
_TELLING = ("reply", "get", "submit", "create", "created", "change", "changed", "update", "updated")
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Envelope:
    """A bare payload has an empty one. Faults are raised as ValueError."""

    verb: str = "reply"
    noun: str = ""
    time: str | None = None
    failure: str | None = None

    def having(self, head: Element) -> Envelope:
        if head.tag == "Header":
            verb, noun = (head.get("Verb") or self.verb).lower(), head.get("Noun") or ""
            time = self.time or head.get("ReplayDetection/Created")
            return replace(self, verb=verb, noun=noun, time=time)
        code, failure = head.get("ReplyCode") or "OK", None
        if code.upper() != "OK":
            said = f" ({quote(error)})" if (error := head.get("Error")) else ""
            failure = f"its ReplyCode is {quote(code)}{said}"
        return replace(self, time=head.get("Timestamp") or self.time, failure=failure)

    @property
    def cancels(self) -> bool:
        return self.verb in _CANCELLING

    def require_sound(self) -> None:
        if self.failure:
            raise ValueError(
                f"{self.failure}, so its payload may not be whole. Ask ERCOT again, and remove "
                "this reply"
            )
        if self.verb not in (*_CANCELLING, *_TELLING):
            raise ValueError(
                f"the Verb {quote(self.verb)} does not say whether the payload stands. Those read "
                "are reply, created, changed, updated, canceled and deleted"
            )
        self.rank(False)

    def rank(self, is_cancellation: bool) -> int:
        """Its time in microseconds. A cancellation follows whatever has the same time."""
        if self.time is None:
            return UNTIMED_CANCELLATION if is_cancellation else 0
        try:
            moment = read_stamp(self.time)
        except ValueError as cause:
            raise ValueError(f"the message's time {quote(self.time)} {cause}") from None
        since = moment.replace(tzinfo=moment.tzinfo or TEXAS) - _EPOCH
        return max(1, since // timedelta(microseconds=1)) + is_cancellation


def embedded_bytes(node: Element) -> bytes:
    """A payload that is held as text, as the file that it stands for."""
    if node.children:
        raise ValueError(f"{node.tag} holds elements, not text. Put them directly in the Payload")
    if node.tag == "Document":
        # The text is decoded already, whatever its own declaration says.
        return re.sub(r"^<\?xml[^>]*\?>", "", node.text.strip().lstrip("\ufeff")).encode()
    try:
        return base64.b64decode("".join(node.text.split()), validate=True)
    except ValueError:
        raise ValueError(
            "the compressed payload is not base64, so it is damaged or cut short. Get a new copy"
        ) from None
