"""One spelling for a mail address, and for a SIP or tel address (RFC 3261 and RFC 3966)."""

import re

from centrality_udfs.ingest.ids import phones

MAIL = r"[\w.!#$%&*+/=?^`-][\w.!#$%&'*+/=?^`{}-]*@[\w-]+(?:\.[\w-]+)*"
ANONYMOUS = "anonymous"
_URI = re.compile(
    r"""(?ix)
    (?:.*<)? \s* (?P<scheme>sips?|tel):   # perhaps after a name
    (?P<user>[^@;>?\s]+) (?:;[^@>]*)?
    (?:@ (?P<host>\[[^\]]+\]|[^:;>?\s]+))?
    """
)


def one_spelling(name: str, country: str) -> str:
    """Gives a mail address in lower case, and a SIP address as user@host or as its phone number."""
    uri = _URI.match(name)
    if uri is None:
        address = re.fullmatch(rf"(?i)(?:mailto:)?({MAIL})|[^<>]*<({MAIL})>", name)
        return (address[1] or address[2]).lower() if address else name
    user, host = uri["user"].replace("%2B", "+"), uri["host"]
    if user.lower() == ANONYMOUS:
        return ANONYMOUS
    number = phones.e164(user, country, rules=3) if country else user
    if re.fullmatch(r"\+[\d().-]+", number) or uri["scheme"].lower() == "tel":
        return re.sub(r"[().-]", "", number)
    return (f"{user}@{host}" if host else user).lower()
