import multiprocessing
import socket

import pytest

from store.watchdog import watchdog_for

LIMIT = 0.02
HANG_GUARD = 30
"""Only keeps a broken test from hanging."""


@pytest.fixture
def sockets():
    """Our end of a line, and the other."""
    line, peer = socket.socketpair()
    line.settimeout(HANG_GUARD)
    with line, peer:
        yield line, peer


def wait_in_vain(limit=LIMIT):
    line, peer = socket.socketpair()
    line.settimeout(HANG_GUARD)
    with line, peer, watchdog_for(limit).watching(line) as wait:
        assert line.recv(1) == b""
    assert wait.was_cut_off


def test_every_wait_for_a_silent_peer_is_cut_off():
    wait_in_vain()
    wait_in_vain()


def test_a_wait_that_has_ended_leaves_its_socket_open(sockets):
    line, peer = sockets
    limit = 0.5
    with watchdog_for(limit).watching(line) as wait:
        pass
    wait_in_vain(limit)  # So the first wait's time is up too.

    peer.send(b"x")
    assert line.recv(1) == b"x"
    assert not wait.was_cut_off


def test_a_socket_that_cannot_be_shut_down_does_not_end_the_watchdog():
    with socket.socket() as unconnected, watchdog_for(LIMIT).watching(unconnected) as wait:
        wait_in_vain()
    assert wait.was_cut_off
    wait_in_vain()


def test_a_wait_is_not_cut_off_before_its_time(sockets):
    line, _ = sockets
    with watchdog_for(HANG_GUARD).watching(line) as wait:
        wait_in_vain()
    assert not wait.was_cut_off


def test_a_forked_process_gets_a_watchdog_of_its_own():
    wait_in_vain()
    child = multiprocessing.get_context("fork").Process(target=wait_in_vain)
    child.start()
    child.join()
    assert child.exitcode == 0
