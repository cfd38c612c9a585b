"""HTTP requests, with proxies, retries and errors that name the cause.

Public S3 buckets answer plain HTTP, so no cloud library is needed and no credential is looked up.
"""

import os
import random
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import TypeVar
from urllib.parse import urlsplit

import requests
from requests import exceptions
from urllib3.exceptions import HTTPError, MaxRetryError

from geosolar._version import VERSION
from geosolar.core.errors import InputError
from geosolar.core.progress import announce
from geosolar.io.output.provenance import redact_path

Result = TypeVar("Result")

_CONNECT_SECONDS, _READ_SECONDS = 10, 30
_WAITS_SECONDS = (0.5, 1, 2, 4, 8)
# A service that asks for a longer pause is better tried another time.
_LONGEST_PAUSE_SECONDS = 300
# A longer silence would pass for a hang.
_NOTICED_SECONDS = 10
_PASSING_STATUSES = {408, 429, 500, 502, 503, 504, 529}
_CERTIFICATE_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE")


class ServiceError(InputError):
    """A service cannot be reached, or does not give what it should."""


class PassingError(Exception):
    """A fault that another attempt may not meet."""


class Transport:
    """The requests of one download, from any number of threads."""

    def __init__(self, offline: bool = False) -> None:
        self.offline = offline
        # Signs each request, for a service that needs an account.
        self.auth: Callable[[requests.PreparedRequest], requests.PreparedRequest] | None = None
        # Of a mirror, whose files would else all pass for absent.
        self.missing_folder: str | None = None
        self.cancelled = threading.Event()
        self._sessions = threading.local()
        self._answered: set[str] = set()
        self._paused_until = 0.0

    def request(
        self,
        method: str,
        url: str,
        receive: Callable[[requests.Response], Result],
        headers: Mapping[str, str] | None = None,
    ) -> Result:
        """What ``receive`` makes of the answer. A fault in sending or receiving is retried."""
        waits = iter(_WAITS_SECONDS)
        while True:
            try:
                with self._send(method, url, headers) as response:
                    return receive(response)
            except (PassingError, exceptions.RequestException, HTTPError) as error:
                self._refuse_if_lasting(url, error)
                if (wait := next(waits, None)) is None:
                    cause = error if isinstance(error, PassingError) else "the connection failed"
                    raise ServiceError(
                        f"{redact_path(url)}: {cause}, {len(_WAITS_SECONDS) + 1} times in a row. "
                        "Run again later; what has arrived is kept."
                    ) from error
                # Threads that failed together should not return together.
                self.cancelled.wait(wait * random.uniform(1, 1.25))

    def wait_for_leave(self, url: str) -> None:
        """Sit out a pause. Nothing is asked after a stop, and offline only this machine's disks."""
        if self.missing_folder:
            raise no_folder(self.missing_folder)
        if self.offline and not url.startswith("file://"):
            raise ServiceError(
                f"{redact_path(url)} is not in the cache. Run once with a network and without "
                "`offline`, or name another `cache`."
            )
        if self.cancelled.wait(max(self._paused_until - time.monotonic(), 0)):
            raise ServiceError("The download was stopped.")

    def _send(self, method: str, url: str, headers: Mapping[str, str] | None) -> requests.Response:
        self.wait_for_leave(url)
        response = self._session().request(
            method,
            url,
            headers=headers,
            auth=self.auth,
            stream=True,
            timeout=(_CONNECT_SECONDS, _READ_SECONDS),
            proxies=requests.utils.get_environ_proxies(url),
        )
        self._answered.add(urlsplit(url).netloc)
        if response.status_code not in _PASSING_STATUSES:
            return response
        with response:
            pause = _asked_pause_seconds(response)
        if pause > _LONGEST_PAUSE_SECONDS:
            raise ServiceError(
                f"{redact_path(url)}: the service asks for a pause of {pause / 60:.0f} minutes. "
                "Run again then; what has arrived is kept."
            )
        now = time.monotonic()
        if pause > _NOTICED_SECONDS and self._paused_until < now:
            announce(f"The service asks for a pause of {pause:.0f} s.")
        self._paused_until = max(self._paused_until, now + pause)
        raise PassingError(f"the service answered {response.status_code} {response.reason}")

    def _session(self) -> requests.Session:
        if not hasattr(self._sessions, "own"):
            session = self._sessions.own = requests.Session()
            session.trust_env = False  # Or the passwords in ~/.netrc would be sent.
            session.verify = next(filter(None, map(os.getenv, _CERTIFICATE_VARIABLES)), True)
            # Byte ranges count in the file as it is stored.
            session.headers["Accept-Encoding"] = "identity"
            session.headers["User-Agent"] = f"geosolar/{VERSION}"
        return self._sessions.own

    def _refuse_if_lasting(self, url: str, error: Exception) -> None:
        """No network, a wrong proxy and a bad certificate are told at once."""
        if isinstance(error, ValueError):
            raise ServiceError(
                f"{redact_path(url)}, or the proxy in HTTPS_PROXY or HTTP_PROXY, is not a usable "
                "address. Write it like http://HOST:PORT."
            ) from error
        never_connected = any(isinstance(part, MaxRetryError) for part in error.args)
        if not never_connected or urlsplit(url).netloc in self._answered:
            return
        if isinstance(error, exceptions.ProxyError):
            remedy = "The proxy does not connect to it. Check HTTPS_PROXY, HTTP_PROXY and NO_PROXY"
        elif isinstance(error, exceptions.SSLError):
            remedy = (
                "No secure connection was made. If your network signs with its own certificate, "
                "name that file in REQUESTS_CA_BUNDLE"
            )
        else:
            remedy = "Check the network and the address; behind a proxy, set HTTPS_PROXY"
        raise ServiceError(
            f"{redact_path(url)} is not in the cache, and cannot be reached. {remedy}."
        ) from error


def no_folder(folder: str) -> ServiceError:
    return ServiceError(
        f"There is no folder {folder}. Check `url`; a server's address starts with https://."
    )


def empty_file(url: str) -> ServiceError:
    return ServiceError(f"{redact_path(url)} is empty. Run again later, or use another `url`.")


def changed_file(url: str) -> ServiceError:
    return ServiceError(
        f"{redact_path(url)} has changed since it was first seen. Run again with `refresh=True`."
    )


def refusal(response: requests.Response) -> ServiceError:
    """The error for an answer that another attempt would not change."""
    asked = response.history[0] if response.history else response
    remedy = (
        "Give the proxy's user and password in HTTPS_PROXY, as http://USER:PASSWORD@HOST:PORT."
        if response.status_code == 407
        else "Check the address, and that it is public and no firewall blocks it."
    )
    if response.status_code in (401, 403) and "Bearer" in asked.request.headers.get(
        "Authorization", ""
    ):
        remedy = "Check that your account holds the licence for these data."
    return ServiceError(
        f"{redact_path(asked.url)}: the service answered {response.status_code} "
        f"{response.reason}. {remedy}"
    )


def _asked_pause_seconds(response: requests.Response) -> float:
    """EUMETSAT sends no header: its answer holds the pause's end, in milliseconds since 1970."""
    if response.status_code == 429 and "Retry-After" not in response.headers:
        with suppress(ValueError, LookupError, TypeError):
            return int(response.json()["message"]["retryAfter"]) / 1000 - time.time()
    return _retry_after_seconds(response.headers.get("Retry-After", "0"))


def _retry_after_seconds(header: str) -> float:
    """The header holds seconds or a date."""
    try:
        return float(header)
    except ValueError:
        try:
            return parsedate_to_datetime(header).timestamp() - time.time()
        except ValueError:
            return 0.0
