"""Supersteps on each of their routes. tests/platforms has executors of their own, and Spark Connect."""

import io
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from centrality_udfs.engines.blocks import exchange, messages
from centrality_udfs.engines.blocks.programs import Program
from centrality_udfs.runtime.spark import backend
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.workspace import Workspace

BLOCKS, BATCHES, STEPS = 3, 3, 3
ANY_ARRAY = arrays.arrays(st.sampled_from(["f8", "i8", "u1", "?"]), arrays.array_shapes(min_dims=0, min_side=0))


@given(st.lists(st.dictionaries(st.text(max_size=3), ANY_ARRAY, max_size=3), max_size=3), st.booleans())
def test_messages_come_back_to_the_bit(sent, packed):
    file = io.BytesIO()
    assert sum(messages.write(file, at, -at, each, packed) for at, each in enumerate(sent)) == file.tell()
    for at, (message, expected) in enumerate(zip(messages.read(file.getvalue()), sent, strict=True)):
        assert (message.sender, message.batch, list(message)) == (at, -at, list(expected))
        for name, array in expected.items():
            assert (message[name].dtype, message[name].shape) == (array.dtype, array.shape)
            assert message[name].tobytes() == array.tobytes()


@given(st.dictionaries(st.integers(0, 40), st.integers(1, 1000)), st.integers(1, 6))
def test_each_partition_has_one_task_and_none_has_much_more_than_its_share(loads, count):
    shares = exchange.balanced(loads, count)
    assert ([partition for share in shares for partition in share], len(shares) <= count) == (sorted(loads), True)
    assert all(sum(map(loads.get, share)) <= sum(loads.values()) / count + max(loads.values()) for share in shares)


@pytest.mark.parametrize("route", ["by path", "kept", "lost", "travelling"])
def test_every_route_gives_the_same_and_only_a_loss_repeats_anything(spark, monkeypatch, tmp_path, caplog, route):
    """Each block adds what it receives to its total, and passes that on."""
    folder, turns = Path(backend.backend(spark).arrow_scratch()).parent, tmp_path / "turns"
    monkeypatch.setattr(exchange, "_BYTES_PER_CORE", 1)
    if route != "by path":
        monkeypatch.setattr(backend.Embedded, "task_folder", backend.Cluster.task_folder)
    if route == "travelling":
        monkeypatch.setattr(backend.Embedded, "executors", lambda *_: [backend.Executor()] * 2)

    def pass_on(block):
        total = block.load("total") if block.saved() else block["id"].sum() * np.full(500, 1 + block.batch)
        block.save(total=(total := total + sum(message["total"] for message in block.inbox)))
        block.send((block.number + 1) % BLOCKS, total=total)
        block.answer(total=total[-1])
        with open(turns, "a") as file:
            file.write(str(block.number))

    work = Workspace(spark, str(tmp_path))
    ids = ArrowFrame.of(spark.range(3000, numPartitions=2))
    posted = exchange.from_table(work, ids, lambda rows: (rows["id"].to_numpy() // 1000, {"id": rows["id"].to_numpy()}))
    expected = np.outer(1 + np.arange(BATCHES), np.arange(3000).reshape(BLOCKS, -1).sum(axis=1))
    with Program([posted], BATCHES) as program:
        for step in range(STEPS):
            if route == "lost" and step == STEPS - 1:
                for key, partition in ((posted.key, 0), *((program.key, group) for group in range(program.groups))):
                    shutil.rmtree(next(folder.rglob(f"{key}-{partition}")))
            assert [int(answer["total"]) for answer in program.step(pass_on)] == expected.ravel().tolist()
            expected = expected + np.roll(expected, 1, axis=1)
    repeated = (STEPS - 1) * (route == "lost")
    assert [turns.read_text().count(str(block)) // BATCHES for block in range(BLOCKS)] == [
        STEPS + repeated,
        STEPS,
        STEPS,
    ]
    assert ("catch up" in caplog.text, work.exchanged["state"] > 0) == (route == "lost", route == "travelling")
    work.close()
    assert list(folder.rglob(f"{posted.key}-*")) == list(tmp_path.glob("centrality-*")) == []
