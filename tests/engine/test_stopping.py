"""A call that is stopped at any check changes nothing, and the next one is right. The clock here counts the checks."""

import io
import itertools
import signal
import threading

import pytest

import owltemporal
from owltemporal.cli import main
from owltemporal.core import deadline
from owltemporal.sources import stores
from tests.support import PREFIXES, load, rows

AXIOMS = """:Up owl:disjointWith :Down ; rdfs:subClassOf :Known . :Down rdfs:subClassOf :Known , :Watched .
    :in a owl:TransitiveProperty ."""
SNAPSHOTS = {1: ":a a :Up , :Down ; :in :b . :b :in :c .", 2: ":b a :Down ; :in :c . :a :in :b ."}
QUERY = "SELECT ?x ?y { ONCE { ?x a :Known ; :in ?y } OPTIONAL { ?x a :Watched } }"
MORE = f"{PREFIXES} :c a :Up ; :in :d . :d a :Down ."
STOPS = 3  # for each call, spread over its checks


class Clock:
    """Each look at it takes a second. With `interrupt_at`, that look is when Ctrl-C comes."""

    def __init__(self):
        self.now, self.interrupt_at = 0, None

    def __call__(self):
        self.now += 1
        if self.now == self.interrupt_at:
            raise KeyboardInterrupt
        return self.now


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(deadline, "monotonic", clock := Clock())
    monkeypatch.setattr(deadline, "POLL_SECONDS", 60)  # so that waiting does not look at the clock
    return clock


def spread_over_the_checks(clock, call):
    """The outcome of the call, and some limits that stop it."""
    before = clock.now
    outcome = call(10**9)
    checks = clock.now - before - 1
    return outcome, [n + 0.5 for n in range(checks // (2 * STOPS), checks, max(checks // STOPS, 1))]


CALLS = {
    "query": lambda kb, timeout: rows(kb, QUERY, semantics="all", timeout=timeout),
    "check": lambda kb, timeout: kb.check(timeout=timeout).consistent,
    "explain": lambda kb, timeout: kb.explain(QUERY, semantics="ar", timeout=timeout).confidence,
    "export": lambda kb, timeout: kb.export(keep="repair", entailed=True, timeout=timeout),
    "rewrite": lambda kb, timeout: kb.rewrite(QUERY, timeout=timeout),
    "poll": lambda kb, timeout: kb.watch(QUERY, semantics="all").poll(timeout=timeout).serialize(),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.sampled
def test_the_call_after_a_stopped_one_is_right(name, clock):
    call = CALLS[name]
    expected, limits = spread_over_the_checks(clock, lambda timeout: call(load(AXIOMS, SNAPSHOTS), timeout))
    stopped = 0
    for limit, by_ctrl_c in zip(limits, itertools.cycle([False, True])):
        kb = load(AXIOMS, SNAPSHOTS)
        clock.interrupt_at = clock.now + int(limit) + 2 if by_ctrl_c else None
        try:
            assert call(kb, 10**9 if by_ctrl_c else limit) == expected
        except (owltemporal.LimitError, KeyboardInterrupt):
            stopped += 1
        assert call(kb, None) == expected
    assert stopped >= len(limits) / 2 > 0


@pytest.mark.parametrize("is_durable", [False, True])
def test_a_stopped_addition_adds_nothing(is_durable, clock, tmp_path, monkeypatch):
    monkeypatch.setattr(stores, "_QUADS_IN_A_PART", 2)
    with owltemporal.open(tmp_path / "store", create=True) if is_durable else owltemporal.load() as kb:
        kb.add(f"{PREFIXES}{AXIOMS}")
        kb.add(f"{PREFIXES}{SNAPSHOTS[2]}", 2)
        before = kb.export()
        for limit in itertools.count(0.5, 17):
            try:
                kb.add(MORE, 3, timeout=limit)
                break
            except owltemporal.LimitError as error:
                assert "Nothing was changed" in str(error)
                assert kb.export() == before
        assert limit > 4
        assert rows(kb, "SELECT ?x { ?x a :Known }") == ["c", "d"]


def test_a_stopped_feed_adds_nothing_and_loses_no_change(clock):
    def started():
        kb = load(AXIOMS, SNAPSHOTS)
        watch = kb.watch(QUERY, semantics="all")
        watch.poll()
        return watch

    first, watch = started(), started()
    expected, limits = spread_over_the_checks(clock, lambda timeout: first.feed(MORE, 3, timeout=timeout).serialize())
    for limit in limits[: len(limits) // 2 + 1]:
        with pytest.raises(owltemporal.LimitError):
            watch.feed(MORE, 3, timeout=limit)
        assert not watch.poll()
    assert watch.feed(MORE, 3).serialize() == expected


def test_loading_has_a_limit_of_its_own(clock, tmp_path, capsys):
    _, limits = spread_over_the_checks(clock, lambda timeout: load(AXIOMS, SNAPSHOTS, load_timeout=timeout))
    for limit in limits:
        with pytest.raises(owltemporal.LimitError, match="Loading did not end"):
            load(AXIOMS, SNAPSHOTS, load_timeout=limit)
    with pytest.raises(owltemporal.InputError, match="above zero"):
        owltemporal.load(io.StringIO(MORE), load_timeout=0)

    (data := tmp_path / "data.ttl").write_text(MORE)
    for command in (["query", "-e", "ASK {}"], ["load", "--store", str(tmp_path / "store")]):
        assert main([*command, str(data), "--load-timeout", "0.5"]) == 3
        assert "time limit of 0.5 seconds" in capsys.readouterr().err
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize("by_ctrl_c", [False, True])
def test_work_that_cannot_be_cancelled_is_left_behind_and_ends_at_its_next_check(by_ctrl_c, clock, monkeypatch):
    monkeypatch.setattr(deadline, "POLL_SECONDS", 0.001)
    may_go_on, has_ended = threading.Event(), threading.Event()

    def work():
        if by_ctrl_c:
            signal.raise_signal(signal.SIGINT)
        may_go_on.wait()
        with pytest.raises(owltemporal.LimitError):
            deadline.check_time()
        has_ended.set()

    stop = KeyboardInterrupt if by_ctrl_c else owltemporal.LimitError
    with pytest.raises(stop), deadline.time_limit(None if by_ctrl_c else 3):
        deadline.wait_for(work)
    may_go_on.set()
    assert has_ended.wait(60)
    assert deadline.wait_for_all([lambda: 1, lambda: 2, lambda: 3], threads=2) == [1, 2, 3]


def test_work_in_pieces_is_given_up_when_taking_one_fails():
    may_go_on, has_ended = threading.Event(), threading.Event()

    def work(give):
        give(0)
        may_go_on.wait()
        with pytest.raises(owltemporal.LimitError):
            deadline.check_time()
        has_ended.set()

    with pytest.raises(ZeroDivisionError):
        deadline.wait_for_pieces(work, lambda piece: 1 / piece)
    may_go_on.set()
    assert has_ended.wait(60)


def test_a_graph_pattern_that_runs_away_in_the_store_is_stopped(clock):
    kb = load(snapshots={1: "".join(f":s{n} :p {n} ." for n in range(100))})
    with pytest.raises(owltemporal.LimitError, match="time limit"):
        kb.query("SELECT * { GRAPH ?g { ?a :p ?b . ?c :p ?d . ?e :p ?f . ?h :p ?i . ?j :p ?k } }", timeout=300)
    assert len(kb.query("SELECT * { GRAPH ?g { ?a :p ?b } }")) == 100
