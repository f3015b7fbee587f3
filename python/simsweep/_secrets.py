"""Refuses a study that would store or send a password, a token or a private key.

The checks read the finished bytes of the study's files, so they hold however a function was put
into them. The live objects are searched only to tell which of the user's names is to blame.
"""

from __future__ import annotations

import base64
import collections
import gc
import json
import os
import re
import types
import urllib.parse
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, Callable

from ._code import globals_read
from ._errors import SendError

# These rules are those of the command's Go package internal/secret. Change both together.
SECRET_NAME = re.compile(
    r"TOKEN|SECRET|PASSWORD|PASSWD|PASSPHRASE|PASSCODE|CREDENTIAL|AUTHORIZATION|"
    r"(KEYS?|[A-Z_]PWD|DBPASS)($|[^A-Z])|"
    r"(^|[^A-Z])(PASS|PW|PAT|AUTH|CREDS|COOKIE|JWT|BEARER|SIG|WEBHOOK)($|[^A-Z])")
# A name such as TOKEN_FILE says something about a secret, and does not hold one.
DESCRIBING_NAME = re.compile(
    r"_(FILE|PATH|DIR|SOCK|NAME|USER|USERNAME|TYPE|METHOD|MODE)$|KEY_ID$|^OLDPWD$")
# In a name such as SORT_KEY or MAX_TOKENS, the word means something else.
OTHER_SENSE = re.compile(
    r"(SORT|GROUP|ORDER|JOIN|MERGE|INDEX|PARTITION|FOREIGN|CACHE)(_BY)?_?KEYS?$|"
    r"_(COLUMNS?|COLS?|FIELDS?|COUNT|LENGTH|SIZE|LIMIT)$|TOKENI[SZ]|"
    r"(^|_)(MAX|MIN|NUM|N)_(\w+_)?(TOKENS|KEYS)$")
# The user and the password of a URL, as in postgres://user:password@host.
USER_INFO = re.compile(r"://([^\s:/@]*)(?::(\S*?))?@[^\s@,/]*(?:$|[\s,/])")
# A name and its value within a connection string, a query or JSON.
SETTING = re.compile(r"""([\w.-]+)(?:=|"\s*:\s*)(?:"([^"]*)"|'([^']*)'|([^\s;&,"'{]+))""")
# Values that are too short or too common to be secrets, whatever their variable is called.
TRIVIAL_VALUE = re.compile(
    r"(?i)^(.{0,3}|[0-9.]{0,5}|true|false|none|null|auto|default|(en|dis)abled?)$")
# A text of so many characters is unlikely to turn up in a study by chance.
DISTINCTIVE_LENGTH = 8
CREDENTIALS_FILE = re.compile(
    r"(?i)(^|/)("
    r"\.env(\.[^/]*)?|\.envrc|[._]netrc|\.pgpass|\.my\.cnf|\.git-credentials|\.npmrc|\.pypirc|"
    r"\.s3cfg|\.boto|\.htpasswd|\.vault-token|\.httr-oauth|\.git/config|\.docker/config\.json|"
    r"\.config/gcloud/.*|\.(aws|ssh|gnupg|kube|azure)/.*|kubeconfig|"
    r"credentials(\.(json|toml|ya?ml|ini))?|\.?secrets?\.(json|toml|ya?ml|ini)|"
    r"[^/]*\.(p12|pfx|jks|keytab))$")
# A file such as .env.example only shows what to fill in, and may be sent.
EXAMPLE_FILE = re.compile(r"(?i)\.(example|sample|template)$")
VARIABLES_FILE = re.compile(r"(?i)\.(env|renviron)$")  # some simulators call their decks *.env
# A line of a .env file. Its value is in double quotes, in single quotes or in none.
ASSIGNMENT = re.compile(
    r"""(?m)^[ \t]*(?:export[ \t]+)?(\w+)[ \t]*=[ \t]*"""
    r"""(?:"([^"]*)"|'([^']*)'|(.*?)(?:[ \t]#.*)?$)""")
# A key's body must follow, because code that handles keys may well quote their first line.
KEY_BODY = rb"(?s:.{0,300}?)[A-Za-z0-9+/]{40}"
PRIVATE_KEYS = [
    re.compile(rb"-----BEGIN [A-Z0-9 ]*(PRIVATE KEY|PRIVATE KEY BLOCK|NKEY SEED)-----" + KEY_BODY),
    re.compile(rb"---- BEGIN SSH2 ENCRYPTED PRIVATE KEY ----" + KEY_BODY),
    re.compile(rb"PuTTY-User-Key-File-\d+: " + KEY_BODY),
    re.compile(rb"AGE-SECRET-KEY-1[A-Z0-9]{40}"),
    re.compile(rb"simsweep-secret-[A-Z2-7]{26}"),  # in cluster.json and worker.json
]

# The command keeps the variables of its own services (S3, NATS and Temporal) from simulators. So a
# function cannot be told to read a secret from one of these.
WITHHELD_PREFIXES = ("AWS_", "NATS_", "TEMPORAL_")
MOST_OBJECTS = 200_000  # that are searched for a name to blame


def refuse_secrets(
    files: Mapping[str, bytes], origins: Mapping[str, Path],
    given: Mapping[str, Any], own_modules: Collection[str],
) -> None:
    """Raise a SendError if any of a study's files, which are given by path, holds a secret.

    `origins` has the user's own file for each that is a copy. `given` has the functions and
    parameters that went into the files, by the user's name for each. `own_modules` are the user's
    top-level modules, whose globals are searched as well.
    """
    def holder(is_wanted: Callable[[Any], bool]) -> str | None:
        return next((name for name, v in reachable(given, own_modules) if is_wanted(v)), None)

    for path in files:
        if path in origins and is_credentials_file(origins[path]):
            raise SendError(
                f"cannot send {path}: it is a file of credentials, and would be stored with the "
                "study. Put what it holds in the environment, and read os.environ inside the "
                "function.")
    secrets = {**secrets_in_files_around(Path.cwd()), **secrets_among(os.environ)}
    for path, content in files.items():
        if holds_private_key(content):
            blamed = holder(lambda value: holds_private_key(bytes_of(value))) or path
            raise SendError(
                f"cannot send {blamed}: it holds a private key, which would be stored with the "
                "study. Put the key's full path in the environment, and read os.environ and "
                "the key inside the function.")
        if holds_environment(content):
            raise environment_refusal(holder(is_environment) or path)
        for secret, variable in secrets.items():
            if not any(spelling in content for spelling in spellings_of(secret)):
                continue
            culprit = holder(lambda value: holds_secret(bytes_of(value), secret))
            # An ordinary word may be in the code by chance, so it counts only as a value.
            if culprit or not is_ordinary(secret):
                raise SendError(
                    f"cannot send {culprit or path}: it holds the secret in {variable}, which "
                    f"would be stored with the study. {advice_on(variable)}")


def refuse_environment(given: Mapping[str, Any]) -> None:
    """Raise a SendError if any of some objects holds os.environ. It is for one that gave no bytes.

    Some versions of Python cannot send os.environ at all, and their reason would not help.
    """
    for name, value in reachable(given, ()):
        if is_environment(value):
            raise environment_refusal(name) from None


def environment_refusal(name: str) -> SendError:
    return SendError(
        f"cannot send {name}: it holds os.environ or a copy of it, which would be stored with "
        "the study. Read os.environ inside the function.")


def advice_on(variable: str) -> str:
    """How the function can get a variable's secret without that being stored."""
    if variable.startswith(WITHHELD_PREFIXES):
        return (
            f"Simulators are not given {variable}, so set a variable of another name, and read "
            "that from os.environ inside the function.")
    if variable not in os.environ:
        return f"Put {variable} in the environment, and read os.environ inside the function."
    return (
        f"Read os.environ[{variable!r}] inside the function. If that variable holds no secret, "
        "give it another name.")


def secrets_in_files_around(folder: Path) -> dict[str, str]:
    """Those of any .env in a folder or above it, which a script may have read into a global."""
    secrets: dict[str, str] = {}
    for each in (folder, *folder.parents):
        secrets.update(secrets_in_file(each / ".env"))
    return secrets


def secrets_in_file(file: Path) -> dict[str, str]:
    """Those of a file of variables. It has none if it cannot be read, or is a folder."""
    try:
        lines = ASSIGNMENT.findall(file.read_text("utf-8", errors="replace"))
    except OSError:
        return {}
    return secrets_among({variable: "".join(ways) for variable, *ways in lines})


def secrets_among(variables: Mapping[str, str]) -> dict[str, str]:
    """The name of the variable that each secret is in, by the secret."""
    return {
        secret: name
        for name, value in sorted(variables.items())
        for secret in secrets_in(name, value.strip())
        if not TRIVIAL_VALUE.match(secret)
    }


def secrets_in(name: str, value: str) -> Iterator[str]:
    """A variable's whole value if its name suggests a secret, and any password within it."""
    if is_secret_name(name) and not is_path(value):
        yield value
        words = value.split()
        if len(words) == 2 and len(words[1]) >= DISTINCTIVE_LENGTH:  # as in "Bearer abc123"
            yield words[1]
    for user, password in USER_INFO.findall(value):
        if password or len(user) >= DISTINCTIVE_LENGTH:  # a token may stand where a user would
            yield from (password or user, urllib.parse.unquote(password or user))
        if password:  # an HTTP client sends the pair in this form, in its Authorization header
            pair = urllib.parse.unquote_to_bytes(os.fsencode(f"{user}:{password}"))
            yield base64.b64encode(pair).decode()
    for setting, *ways in SETTING.findall(value):
        inner = "".join(ways)  # only one of them has matched
        if (is_secret_name(setting) or setting.lower() == "pwd") and not is_path(inner):
            yield from (inner, urllib.parse.unquote(inner))


def is_secret_name(name: str) -> bool:
    """Whether the name of a variable or a setting suggests that its value is a secret."""
    name = name.upper()
    is_harmless = DESCRIBING_NAME.search(name) or OTHER_SENSE.search(name)
    return bool(SECRET_NAME.search(name)) and not is_harmless


def is_path(value: str) -> bool:
    """Whether it names a file. Its form cannot tell, since base 64 may start with a slash."""
    folder = os.path.dirname(value)
    is_in_folder = folder != os.path.dirname(folder) and os.path.exists(folder)
    return is_in_folder or os.path.exists(value) or value.startswith("~/")


def is_ordinary(secret: str) -> bool:
    """Whether a secret is a word or a number that a program could have for another reason."""
    is_plain = secret.isalpha() or secret.isdigit()
    return len(secret) < (2 * DISTINCTIVE_LENGTH if is_plain else DISTINCTIVE_LENGTH)


def spellings_of(text: str) -> set[bytes]:
    """The bytes of a text in a pickle, a NumPy array, Python's source, JSON and a URL."""
    raw = os.fsencode(text)
    escaped = [
        repr(text)[1:-1], repr(raw)[2:-1], repr(text + '"')[1:-2],
        json.dumps(text, ensure_ascii=False)[1:-1], urllib.parse.quote(raw, safe=""),
    ]
    return {raw, text.encode("utf-32-le", "replace"), *map(os.fsencode, escaped)}


def bytes_of(value: Any) -> bytes:
    """Those of a text or a whole number. Any other value has none."""
    if isinstance(value, str):
        return value.encode(errors="replace")
    if type(value) is int and value.bit_length() < 256:
        return str(value).encode()
    return bytes(value) if isinstance(value, (bytes, bytearray)) else b""


def holds_secret(value: bytes, secret: str) -> bool:
    """Whether the bytes of one live value have a secret, so that its name is to blame."""
    if not is_ordinary(secret):
        return any(spelling in value for spelling in spellings_of(secret))
    # It must be the whole value, or stand where a URL or a connection string has its password.
    own = os.fsencode(secret)
    return value == own or bool(re.search(rb"[:=]" + re.escape(own) + rb"($|[@;&\s])", value))


def holds_private_key(content: bytes) -> bool:
    return any(key.search(content) for key in PRIVATE_KEYS)


def is_credentials_file(file: Path) -> bool:
    """Whether a file, or the target of a link, is one in which passwords or tokens are kept."""
    # SIMSWEEP_KEY names the private key with which studies are signed.
    if file.resolve() == Path(os.environ.get("SIMSWEEP_KEY", "")).resolve():
        return True
    for name in (file.as_posix(), file.resolve().as_posix()):
        if CREDENTIALS_FILE.search(name) and not EXAMPLE_FILE.search(name):
            return True
        if VARIABLES_FILE.search(name) and secrets_in_file(file):
            return True
    return False


def is_most_of_environment(has: Callable[[str, str], bool]) -> bool:
    """Whether `has` holds of over half the variables. A copy may be older than some of them."""
    fewest = 3  # so that a setting or two of a nearly empty environment are no copy of it
    needed = max(len(os.environ) // 2 + 1, fewest)
    left = len(os.environ)
    for name, value in os.environ.items():
        if needed <= 0 or needed > left:  # it is settled, and each look may search a large file
            break
        if has(name, value):
            needed -= 1
        left -= 1
    return needed <= 0


def holds_environment(content: bytes) -> bool:
    """Whether a file holds the names and the values of most of the environment's variables."""
    def has(name: str, value: str) -> bool:
        # Only a few bytes part a key from its value, in source, in JSON and in a pickle.
        values = b"|".join(map(re.escape, spellings_of(value)))
        pattern = re.escape(os.fsencode(name)) + rb"(?s:.{0,20}?)(?:" + values + rb")"
        return os.fsencode(name) in content and bool(re.search(pattern, content))

    return is_most_of_environment(has)


def is_environment(value: Any) -> bool:
    """Whether an object is os.environ, or a dict that looks like a copy of it."""
    if isinstance(value, type(os.environ)):
        return True
    return isinstance(value, dict) and is_most_of_environment(lambda k, v: value.get(k) is not None)


def reachable(given: Mapping[str, Any], own_modules: Collection[str]) -> Iterator[tuple[str, Any]]:
    """Each object that the given ones lead to, nearest first, with the user's name for it."""
    waiting = collections.deque(given.items())
    seen: dict[int, Any] = {}  # the object keeps its id taken
    while waiting and len(seen) < MOST_OBJECTS:
        name, value = waiting.popleft()
        if id(value) not in seen:
            seen[id(value)] = value
            yield name, value
            if not is_installed(value, own_modules):
                waiting.extend(parts_of(name, value))


def is_installed(value: Any, own_modules: Collection[str]) -> bool:
    """Whether it is a module, a class or a function that goes only by its name."""
    if isinstance(value, types.ModuleType):
        module = value.__name__
    elif isinstance(value, (type, types.FunctionType, types.BuiltinFunctionType)):
        module = value.__module__ or ""
    else:
        return False
    return module != "__main__" and module.partition(".")[0] not in own_modules


def parts_of(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """What an object refers to. A part with no name of its own, such as an item, gets `name`."""
    attributes = getattr(value, "__dict__", None)
    for key, member in attributes.items() if isinstance(attributes, Mapping) else ():
        if not str(key).startswith("__"):
            yield f"{name}.{key}", member
    if isinstance(value, types.FunctionType):
        yield from variables_of(value)
    elif isinstance(value, dict):  # the collector passes over keys that are texts
        yield from ((name, part) for pair in value.items() for part in pair)
    elif not isinstance(value, (type, types.ModuleType)):
        yield from ((name, part) for part in gc.get_referents(value))


def variables_of(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    """The globals that a function reads, its closure's variables and its default arguments."""
    code = function.__code__
    found = [(n, function.__globals__[n]) for n in globals_read(code) if n in function.__globals__]
    for name, cell in zip(code.co_freevars, function.__closure__ or ()):
        found += [(name, content) for content in gc.get_referents(cell)]  # an empty cell has none
    found += zip(reversed(code.co_varnames[:code.co_argcount]), (function.__defaults__ or ())[::-1])
    found += (function.__kwdefaults__ or {}).items()
    return ((f"{function.__name__}, which uses {name}", value) for name, value in found)
