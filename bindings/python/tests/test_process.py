"""Living in an interpreter: threads, Ctrl-C, forks and progress."""

import os
import pty
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import ruinsweep as rs
from conftest import ENDLESS, SCRIPT, SWEEPS, classical, python
from jupyter_client.manager import run_kernel

#: Each of these would take minutes or hours, and the last three within one solve.
LONG_CALLS = {
    "many rows": "rs.run(ENDLESS | {'summary': {'rows': False}}, backend='cpu')",
    "chunks": "[0 for _ in rs.chunks(ENDLESS, backend='cpu')]",
    "a lattice": """rs.run({'model': {'kind': 'discrete', 'surplus': 10, 'premium': 1,
        'arrivals': {'process': 'bernoulli', 'p': 0.3}, 'claims': {'law': 'pareto', 'shape': 2, 'scale': 3}},
        'measures': {'psi': {'kind': 'ruin_probability', 'horizon': 200_000}}}, backend='cpu')""",
    "large blocks": "rs.run(classical(claims={'law': 'erlang', 'shape': 2000, 'rate': 2000}), backend='cpu')",
    "bare blocks": "rs.solve_qbd(*[__import__('numpy').full((2000, 2000), 1 / 6000)] * 3)",
}


@pytest.mark.parametrize("call", LONG_CALLS.values(), ids=LONG_CALLS)
def test_ctrl_c_stops_the_call_and_its_threads(call):
    child = python(
        f"""
        import os, signal, threading, time
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            {call}
        except KeyboardInterrupt:
            is_busy = True
            while is_busy:
                before = time.process_time()
                time.sleep(0.2)
                is_busy = time.process_time() - before > 0.002
            print(len(rs.run(classical())))
        """
    )
    try:
        assert child.communicate(timeout=600)[0] == "1\n"
    finally:
        child.kill()


def test_ctrl_c_leaves_the_command_a_file_to_resume(tmp_path):
    output = tmp_path / "out.csv"
    flags = ["--set", "storm_size={from=4.1, to=9, count=50000}", "--backend", "cpu", "-o", output]
    with subprocess.Popen([SCRIPT, "run", SWEEPS / "million-models.toml", *flags], stderr=subprocess.PIPE) as child:
        while not output.exists() or output.stat().st_size < 1000:
            assert child.poll() is None
            threading.Event().wait(0.01)
        child.send_signal(signal.SIGINT)
        said = child.communicate()[1]
    assert child.returncode == 130 and b"--resume" in said and b"Traceback" not in said


def test_calls_from_several_threads_do_not_mix():
    def surplus(u):
        return rs.run(classical(), set={"u": u}, threads=1 + u % 6).u.item()

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(surplus, range(120))) == list(range(120))


@pytest.mark.skipif(not os.path.exists("/proc/self/task"), reason="threads are listed in /proc")
def test_threads_are_kept_between_calls():
    rs.run(classical(), threads=3)
    before = set(os.listdir("/proc/self/task"))
    seen = set()
    for _ in range(20):
        rs.run(classical(), threads=3, progress=lambda *_: seen.update(os.listdir("/proc/self/task")))
    assert seen and seen <= before


def test_a_device_is_kept_until_it_is_lost(gpu):
    """The variable dooms each device that is opened while it is set."""
    code = """
    import os, warnings
    def is_lost():
        with warnings.catch_warnings(record=True) as caught:
            rs.run(ENDLESS, set={"p": [0.1, 0.2]}, backend="gpu")
        return any("giving up on" in str(warning.message) for warning in caught)
    os.environ["RUINSWEEP_LOSE_DEVICE_AFTER"] = "0"
    print(is_lost())
    del os.environ["RUINSWEEP_LOSE_DEVICE_AFTER"]
    print(is_lost())
    os.environ["RUINSWEEP_LOSE_DEVICE_AFTER"] = "0"
    print(is_lost())
    """
    assert python(code).communicate()[0].split() == ["True", "False", "False"]


FORK = """
    import os, signal
    def in_child(work):
        if not (child := os.fork()):
            signal.alarm(30)
            try:
                print(work())
            except rs.SweepError as error:
                print(str(error).splitlines()[0])
            os._exit(0)
        assert os.waitpid(child, 0)[1] == 0
"""


def test_a_forked_process_solves_on_threads_of_its_own():
    code = """
    rs.run(classical())
    waiting = rs.chunks(ENDLESS, 5, backend="cpu")
    next(waiting)
    in_child(lambda: (len(rs.run(classical())), rs.solve_qbd([[1]], [[0]], [[0]]).g.item()))
    in_child(lambda: next(waiting))
    print(next(waiting).instance.tolist())
    """
    lines = python(FORK + code).communicate()[0].splitlines()
    assert lines == ["(1, 1.0)", "this sweep was started before the process was forked", "[5, 6, 7, 8, 9]"]


def test_a_forked_process_leaves_its_parents_gpu_alone(gpu):
    code = """
    rs.solve_qbd([[1]], [[0]], [[0]], backend="gpu")
    in_child(lambda: len(next(rs.chunks(ENDLESS, 5))))
    in_child(lambda: rs.run(classical(), backend="gpu"))
    """
    on_auto, on_gpu = python(FORK + code).communicate()[0].splitlines()
    assert on_auto == "5" and on_gpu.startswith("this process was forked")


def test_a_function_hears_of_progress_and_may_end_the_run():
    heard = []
    rs.run(classical(), set={"u": range(100)}, progress=lambda *counts: heard.append(counts))
    assert heard[-1] == (100, 100)
    with pytest.raises(ZeroDivisionError):
        rs.run(ENDLESS | {"summary": {"rows": False}}, backend="cpu", progress=lambda done, _: done and 1 / 0)


#: A sweep that lasts long enough to show its progress, on any machine.
SLOW = f"""
import time, ruinsweep as rs
for chunk in rs.chunks({classical()!r}, 1, set={{'u': [1, 2]}}):
    time.sleep(0.6 * (chunk.u.item() == 1))
"""


def test_progress_shows_on_a_terminal_and_not_in_a_log():
    ours, theirs = pty.openpty()
    shown, logged = python(SLOW, stderr=theirs), python(SLOW, stderr=subprocess.PIPE)
    assert logged.communicate() == ("", "") and shown.communicate()[0] == ""
    os.set_blocking(ours, False)
    line = "2 of 2 rows (100%)"
    assert os.read(ours, 1000).decode().endswith(f"\r{line}\r{' ' * len(line)}\r")


def test_progress_shows_in_a_notebook():
    messages = []
    with run_kernel(stderr=subprocess.DEVNULL) as client:
        client.execute_interactive(SLOW, output_hook=messages.append, timeout=600)
    shown = [message["content"]["data"]["text/html"] for message in messages if "display" in message["msg_type"]]
    assert shown[-2:] == ['<progress value="2" max="2"></progress> 2 of 2 rows (100%)', ""]
