"""Cut, spliced and mangled files. FUZZ_FILES sets how many, for a longer run."""

import io
import os
import random
import re
import zipfile
from collections import Counter

import pytest
from click.testing import CliRunner

from ercot_credit.cli.main import main
from ercot_credit.errors import InputError
from ercot_credit.feeds import FEEDS
from ercot_credit.reading.results import Rows
from reading.samples import CLEAN, zipped
from reading.test_layouts import LAYOUTS
from reading.test_savings import SAVINGS
from reading.xml_samples import MESSAGES

pytestmark = pytest.mark.slow

FILES = int(os.environ.get("FUZZ_FILES", "500"))
SCRAPS = [
    *(bytes([byte]) for byte in b'\0\xff\r\n\t",;|<>&(-:/.%$ 09eT'),
    *(b"99999999999999999999999", b"\xef\xbb\xbf", b"Total", b"2024-11-03 01:30", b"24:00"),
    *(b"+19:00", b"9999-12-31", b"\n\n", "²٣".encode(), b"null", b"[]", b"^.*$", b"{}"),
]


def sound_file(chance):
    if chance.random() < 0.5:
        content = SAVINGS[chance.choice(list(SAVINGS))](chance.choice(list(CLEAN)))
    else:
        content = chance.choice([*LAYOUTS.values(), *MESSAGES.values()])[0]
    return content.encode() if isinstance(content, str) else content


def spoiled_file(seed):
    chance = random.Random(seed)
    data = sound_file(chance)
    if data.startswith(b"PK") and chance.random() < 0.7:
        # Damage inside a whole archive gets past its checksums.
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        name = chance.choice([name for name in members if "heet2" in name] or list(members))
        return zipped(members | {name: spoiled(members[name], chance)})
    data = spoiled(data, chance)
    return zipped({"inner.csv": data}) if chance.random() < 0.1 else data


def spoiled(data, chance):
    for _ in range(chance.choice((1, 1, 2, 4))):
        values = [*re.finditer(rb"(?<=[,;>\n])[^,;<>\n]*(?=[,;<\n])", data)]
        if values and chance.random() < 0.5:
            value, new = (
                chance.choice(values),
                chance.choice([*SCRAPS, b"", *(v[0] for v in values)]),
            )
            data = data[: value.start()] + new + data[value.end() :]
            continue
        at, other = (chance.randrange(len(data) + 1) for _ in range(2))
        data = chance.choice(
            [
                data[:at],
                data[:at] + sound_file(chance)[other:],
                data[:at] + data[other:],
                data[:at] + data[at + chance.randrange(1, 9) :],
                data[:at] + chance.randbytes(1) + data[at + 1 :],
                data[:at] + chance.choice(SCRAPS) + data[at:],
                data[:at] + chance.choice(SCRAPS) + data[at + 1 :],
            ]
        )
    return data


def test_a_spoiled_file_gives_sound_rows_or_a_message_that_names_it(reader):
    ends = Counter()
    for seed in range(FILES):
        try:
            items = reader.items(spoiled_file(seed))
        except InputError as refusal:
            assert str(refusal).startswith("data.csv"), seed
            ends["refused"] += 1
            continue
        except BaseException as crash:
            crash.add_note(f"seed {seed}")
            raise
        ends["read"] += 1
        for rows in (item for item in items if isinstance(item, Rows)):
            columns = rows.frame.drop("line", *rows.feed.marks, strict=False).schema
            assert dict(columns) == rows.feed.schema, seed
            needed = [column.name for column in rows.feed.columns if not column.optional]
            # A cancellation has no MW, and may name no more than its id.
            standing = rows.frame.drop_nulls("mw") if rows.feed.id_column else rows.frame
            assert not any(standing[name].has_nulls() for name in needed), seed
    assert min(ends["read"], ends["refused"]) > FILES / 20


def test_ingest_of_a_spoiled_file_succeeds_or_exits_2_with_the_store_unchanged(
    empty_workspace, tmp_path
):
    workspace = empty_workspace
    sound, spoiled = tmp_path / "a.csv", tmp_path / "b.csv"

    def held():
        state = workspace.store.state()
        return state.entry, state.loads.height, [state.counts.get(name) for name in FEEDS]

    ends = Counter()
    for seed in range(FILES, FILES + FILES // 25):
        # The sound file is read first, and must not be stored if the other fails.
        sound.write_text(f"counter_party,name\nP{seed},Party\n")
        spoiled.write_bytes(spoiled_file(seed))
        before = held()
        command = ["--workspace", workspace.path, "ingest", sound, spoiled]
        result = CliRunner().invoke(main, list(map(str, command)), catch_exceptions=False)
        stored = f"P{seed}" in workspace.rows("counter_parties")["counter_party"]
        outcome = (result.exit_code, stored, held() == before)
        assert outcome in ((0, True, False), (2, False, True)), seed
        assert result.exit_code == 0 or result.stderr.startswith("b.csv"), (seed, result.stderr)
        ends[result.exit_code] += 1
    assert ends.keys() == {0, 2}
