"""The security headers of every response."""

from collections.abc import Iterable

Header = tuple[bytes, bytes]

_ALWAYS = ((b"x-content-type-options", b"nosniff"), (b"referrer-policy", b"no-referrer"))
_DATA_POLICY = b"default-src 'none'; frame-ancestors 'none'"
# Swagger UI writes styles inline and has data: images. No page may run an inline script.
_PAGE_POLICY = _DATA_POLICY + (
    b"; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:"
    b"; connect-src 'self'; base-uri 'none'; form-action 'none'"
)


def secured(headers: Iterable[Header], https: bool) -> list[Header]:
    result = [*headers]
    own = dict(result)
    result += _ALWAYS
    if b"content-security-policy" not in own:
        page = own.get(b"content-type", b"").startswith(b"text/html")
        result.append((b"content-security-policy", _PAGE_POLICY if page else _DATA_POLICY))
    if b"cache-control" not in own:
        result.append((b"cache-control", b"no-store"))
    if https:
        result.append((b"strict-transport-security", b"max-age=31536000"))
    return result
