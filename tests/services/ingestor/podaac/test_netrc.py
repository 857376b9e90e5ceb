import pytest

from floodglint.common.errors import BadFileError
from floodglint.services.ingestor.podaac.netrc import read_accounts

HOST = "login.example"
ENTRY = f"machine {HOST} login ana password"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "netrc").write_bytes(text.encode(encoding))
        return read_accounts(tmp_path / "netrc", HOST)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_editors_encoding(read, encoding):
    assert read(f"{ENTRY} señal\r\n", encoding) == [("ana", "señal")]


@pytest.mark.parametrize(
    ("text", "passwords"),
    [
        (f"# mine\nMACHINE {HOST.upper()}\n\tuser ana\n\tpassword\n\t#x # new\n", ["#x"]),
        (f'{ENTRY} "two words"', ["two words"]),
        (f'{ENTRY} "open', ['"open']),
        (f"{ENTRY} machine", ["machine"]),
        (f"{ENTRY} x\\ \n", ["x\\"]),
        (rf"{ENTRY} two\ words", [r"two\ words", "two words"]),
        (rf'{ENTRY} "a\"b"', [r"a\"b", 'a"b']),
        (f"{ENTRY} old\n{ENTRY} new\ndefault login bo password other", ["new"]),
        (f"machine other login bo password a b\n{ENTRY} x", ["x"]),
        (f"{ENTRY} x\nmacdef init\n{ENTRY} macro\n\n", ["x"]),
        ("default login ana password x", []),
        ("", []),
    ],
)
def test_the_ways_to_write_an_entry(read, text, passwords):
    assert read(text) == [("ana", password) for password in passwords]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"\n{ENTRY} my hush", "is not a netrc file at line 2"),
        ("ana:hush", "is not a netrc file at line 1"),
        (ENTRY, f"has no password for {HOST}"),
    ],
)
def test_a_mistake_is_placed_but_not_quoted(read, text, cause):
    with pytest.raises(BadFileError) as raised:
        read(text)
    assert raised.value.cause == cause
