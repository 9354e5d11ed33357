import gzip
import os

import ncompress
import pytest

from signalsim import InputError, RunError
from signalsim.files import atomic_output, read_text


def unix_compress(content):
    return ncompress.compress(content)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *(
            ("{Zürich 北京}\n", name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")
        ),
        ("{北京 测试}\n", "gbk"),
        ("{Zürich, café – 48°}\n", "cp1252"),
    ],
)
@pytest.mark.parametrize("squeeze", [bytes, gzip.compress, unix_compress])
def test_text_is_read_however_it_was_saved(tmp_path, text, encoding, squeeze):
    (tmp_path / "file").write_bytes(squeeze(text.replace("\n", "\r\n").encode(encoding)))
    assert read_text(tmp_path / "file") == text


@pytest.mark.parametrize("squeeze", [bytes, gzip.compress, unix_compress])
def test_the_size_limit_holds_after_decompression(tmp_path, squeeze):
    (tmp_path / "file").write_bytes(squeeze(b"x" * 3 * 2**20))
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read_text(tmp_path / "file", 2**20)


def test_a_cut_off_download_and_a_missing_file_are_named(tmp_path):
    (tmp_path / "cut.gz").write_bytes(gzip.compress(os.urandom(1000))[:500])
    with pytest.raises(InputError, match=r"cut\.gz: .*cut off"):
        read_text(tmp_path / "cut.gz")
    with pytest.raises(InputError, match="absent: cannot be read"):
        read_text(tmp_path / "absent")


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path):
    def fill_the_disk():
        with atomic_output(tmp_path / "out") as file:
            file.write(b"half")
            raise OSError(28, "No space left on device")

    (tmp_path / "out").write_bytes(b"good")
    with pytest.raises(RunError, match="No space left"):
        fill_the_disk()
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"good"]
