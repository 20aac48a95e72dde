"""What crosses the wire at each `share` level, read from the bytes on a real gRPC connection."""

import asyncio
import struct

import numpy as np
import pytest

import dmabo
from dmabo_agent.rpc.host import hosting
from dmabo_agent.rpc.service import serving
from dmabo_common.schema.study_file import load_study
from tests.studies import UNIT, agent, bowl, study


def oracle(x, y, dial, round):
    if round == 5:
        raise ValueError(f"secret recipe {dial}")
    return {"f": (x - 0.7) ** 2 + (y - 0.2) ** 2 + (dial - 3) ** 2, "g": x + dial / 7, "secret": dial * 1.1}


async def tapped(port, heard):
    """A relay that records what the agent sends."""

    async def pipe(reader, writer, record):
        while chunk := await reader.read(65536):
            record.extend(chunk)
            writer.write(chunk)
        writer.close()

    async def relay(reader, writer):
        back, forth = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(pipe(reader, forth, bytearray()), pipe(back, writer, heard), return_exceptions=True)

    return await asyncio.start_server(relay, "127.0.0.1", 0)


def overhear(share):
    rest = {
        "method": "primal-dual",
        "limits": {"g": {"max": 1.2}},
        "balances": {"mix": {"terms": {"a.x": 1, "a.y": 1, "b.x": 1}, "equals": 1.3}},
    }
    private = agent(oracle, {"share": share}, x=UNIT, y=UNIT, dial={"min": 2.1, "max": 4.3})
    site = load_study(study(private, agent(bowl(0.5)), **rest)).sites["a"]

    async def run():
        heard = bytearray()
        async with (
            hosting({None: [site]}) as host,
            serving(host, "127.0.0.1:0") as port,
            await tapped(port, heard) as tap,
        ):
            remote = {"address": f"127.0.0.1:{tap.sockets[0].getsockname()[1]}"}
            result = await asyncio.to_thread(dmabo.run, study(remote, agent(bowl(0.5)), rounds=25, **rest))
            journal = host.agents["a"].journal
            return result, bytes(heard), journal.entries(), journal.recall("recommendation")["settings"]

    return asyncio.run(run())


def on_wire(heard, values):
    return {value for value in values if struct.pack("<d", value) in heard or repr(value).encode() in heard}


@pytest.mark.parametrize("share", ["all", "totals", "minimal"])
def test_each_level_reveals_what_it_says_and_no_more(share):
    result, heard, entries, recommended = overhear(share)
    # Where x or y is at a bound, the other one follows from x + y.
    inside = [e.settings for e in entries if 0 < e.settings["x"] < 1 and 0 < e.settings["y"] < 1]
    settings = (
        {s[name] for s in inside for name in "xy"} | {e.settings["dial"] for e in entries} | {recommended["dial"]}
    )
    totals = {e.readings[name] for e in entries if e.readings for name in "fg"}
    extras = {e.readings["secret"] for e in entries if e.readings}
    assert len(inside) > 3
    assert on_wire(heard, [s["x"] + s["y"] for s in inside]) == {s["x"] + s["y"] for s in inside}
    assert on_wire(heard, totals) == (set() if share == "minimal" else totals)
    assert on_wire(heard, settings | extras) == (settings | extras if share == "all" else set())
    assert (b"secret" in heard, b"dial" in heard) == (share == "all",) * 2
    assert (result.recommendation.objective is None) == (share == "minimal")
    other = result.recommendation.settings["b"]["x"]
    assert recommended["x"] + recommended["y"] + other == pytest.approx(1.3)
    assert recommended["x"] + recommended["dial"] / 7 + other <= 1.2 + 1e-3


def test_prices_alone_find_the_optimum():
    agents = [agent(bowl(centre), {"share": "minimal"}) for centre in (0.2, 0.5, 0.8)]
    agents[2]["share"] = "all"
    result = dmabo.run(study(*agents, rounds=25, balances={"x": {"sum": "x", "equals": 1.2}}, method="primal-dual"))
    assert result.recommendation.settings["c"]["x"] == pytest.approx(0.7, abs=0.03)
    assert result.recommendation.at_site == ["a", "b"]
    assert np.isclose(result.recommendation.balances["x"].total, 1.2)


def test_clearing_refuses_an_agent_that_shares_the_minimum():
    with pytest.raises(dmabo.BadInput, match="use `method: primal-dual`"):
        dmabo.run(study(agent(bowl(0.5), {"share": "minimal"})))
