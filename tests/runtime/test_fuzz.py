"""The loader and the player under the sanitisers, on packs that a stranger has altered."""

import os
import re
import subprocess
import zlib
from pathlib import Path

import pytest

from enginebank.exports.compiler import runtime_sources
from player.pack_file.encoding import LOSSLESS, Precision, encode
from tests.runtime.native import built
from tests.runtime.packs import eventful_contents, furnished_contents

SOURCE = Path(__file__).with_name("fuzz.c")
SANITISERS = ("-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all")
MUTANTS = int(os.environ.get("ENGINEBANK_MUTANTS", "300"))  # raise it for a longer run


def build_fuzzer(output):
    sources = [SOURCE, *(each for each in runtime_sources() if each.name != "pack_sections.c")]
    flags = "-std=c99", "-O1", "-g1", "-Wall", "-Wextra", "-Werror", *SANITISERS
    subprocess.run(["cc", *flags, *sources, "-lm", "-o", output], check=True)


@pytest.mark.slow
def test_no_mutant_crashes_or_plays_out_of_range(bank, tmp_path):
    for number, contents in enumerate((eventful_contents(bank), furnished_contents(bank))):
        (tmp_path / f"lossless{number}.ebpack").write_bytes(encode(contents, LOSSLESS))
        (tmp_path / f"lossy{number}.ebpack").write_bytes(encode(contents, Precision(3, 5, 1)))
    fuzzer = built(f"fuzz-{zlib.crc32(SOURCE.read_bytes()):08x}", build_fuzzer)
    command = fuzzer, "0", str(MUTANTS), *sorted(tmp_path.iterdir())
    # The library allocates nothing, so it cannot leak, and the leak checker fails in some containers.
    environment = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
    run = subprocess.run(
        command, capture_output=True, text=True, env=environment, timeout=MUTANTS, check=False
    )
    assert run.returncode == 0, f"with the seed {run.stdout.split()[-1:]}: {run.stderr}"
    assert 0.2 * MUTANTS < int(re.search(r"(\d+) of", run.stdout)[1]) < 0.9 * MUTANTS
