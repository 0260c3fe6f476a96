"""Kernels that keep the books as calls and lightpaths come and go."""

from groomsim.compiled import kernel
from groomsim.engine.online.books import BILL, CHANGED, LIGHTPATHS, LINKS, SWITCHED, Books
from groomsim.engine.online.tables import SERIAL, Tables


@kernel
def next_serial(net: Tables) -> int:
    net.counts[SERIAL] += 1
    serial: int = net.counts[SERIAL]
    return serial


@kernel
def count_call(net: Tables, call: int, step: int, now: float) -> None:
    books, flow = net.books, net.calls.flow[call]
    books.call_time[flow] += books.flows.level[flow] * (now - books.call_since[flow])
    books.call_since[flow] = now
    books.flows.level[flow] += step
    if net.calls.hops[call] > 1:
        switched = books.flows.size[flow] * (net.calls.hops[call] - 1)
        accrue(books, SWITCHED, float(step * switched), now)


@kernel
def count_lightpath(net: Tables, slot: int, step: int, now: float) -> None:
    net.books.sums[CHANGED] += 1
    accrue(net.books, LIGHTPATHS, float(step), now)
    accrue(net.books, LINKS, float(step * net.lightpaths.links[slot]), now)
    accrue(net.books, BILL, step * net.lightpaths.price[slot], now)


@kernel
def accrue(books: Books, quantity: int, amount: float, now: float) -> None:
    books.integral[quantity] += books.amount[quantity] * (now - books.since[quantity])
    books.since[quantity] = now
    books.amount[quantity] += amount
