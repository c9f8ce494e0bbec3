"""Lines of history, as events of an XMP packet. The rest of a packet is left as it is."""

import re
from collections.abc import Sequence
from html import escape, unescape

_MM = "http://ns.adobe.com/xap/1.0/mm/"
_EVENT = (
    '<rdf:li rdf:parseType="Resource" '
    'xmlns:stEvt="http://ns.adobe.com/xap/1.0/sType/ResourceEvent#">'
    "<stEvt:action>edited</stEvt:action><stEvt:softwareAgent>{}</stEvt:softwareAgent>"
    "<stEvt:parameters>{}</stEvt:parameters></rdf:li>"
)
_EMPTY = (
    '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?><x:xmpmeta xmlns:x="adobe:ns:meta/">'
    '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"></rdf:RDF>'
    '</x:xmpmeta><?xpacket end="w"?>'
).encode()
_HISTORY = re.compile(rb"<(?:xmpMM|xapMM):History\b[^<>]*>(?:\s*<rdf:(Seq|Bag)\b[^<>]*?(/?)>)?")
_SUBJECT = re.compile(rb"""rdf:about\s*=\s*("[^"<>]*"|'[^'<>]*')""")
_OURS = re.compile(r"<stEvt:parameters>([^<]*)</stEvt:parameters>")


def in_xmp(packet: bytes | None, lines: Sequence[str]) -> bytes | None:
    """The packet with an event for each line, unless it is too damaged to take one."""
    if not lines:
        return packet
    packet = packet or _EMPTY
    agents = (" ".join(line.split()[:2]).removesuffix(":") for line in lines)
    texts = zip(agents, lines, strict=True)
    events = "".join(
        _EVENT.format(*(escape(t, quote=False) for t in own)) for own in texts
    ).encode()
    if found := _HISTORY.search(packet):
        kind, is_empty = found[1], found[2]
        closing = b"</rdf:%b>" % (kind or b"")
        if is_empty:
            return packet[: found.end() - 2] + b">" + events + closing + packet[found.end() :]
        return _inserted(packet, packet.find(closing, found.end()) if kind else -1, events)
    subject = found[1] if (found := _SUBJECT.search(packet)) else b'""'
    opening = b'<rdf:Description rdf:about=%b xmlns:xmpMM="%b">' % (subject, _MM.encode())
    history = b"<xmpMM:History><rdf:Seq>%b</rdf:Seq></xmpMM:History>" % events
    return _inserted(packet, packet.rfind(b"</rdf:RDF"), opening + history + b"</rdf:Description>")


def only_ours(packet: bytes | None) -> tuple[str, ...]:
    """The lines of a packet that holds nothing but our own history. It need not stay XMP."""
    lines = tuple(map(unescape, _OURS.findall((packet or b"").decode(errors="replace"))))
    return lines if lines and all(map(is_plain, lines)) and in_xmp(None, lines) == packet else ()


def is_plain(line: object) -> bool:
    """Whether it is a line that any format can hold as text."""
    return isinstance(line, str) and line.isascii() and line.isprintable()


def _inserted(packet: bytes, place: int, addition: bytes) -> bytes:
    return packet if place < 0 else packet[:place] + addition + packet[place:]
