import os
import re
from pathlib import Path

import psutil

from gumflow import system
from gumflow.audit.environment import changes_since, environment
from gumflow.servers.children import child, first_line

ROOT = Path(__file__).parents[1]
CHILD = """
import subprocess, sys, threading
from gumflow.servers.children import answer, end_with_parent
stopping = threading.Event()
end = end_with_parent(stopping.set)
answer(f"Süd {subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(60)']).pid}")
stopping.wait()
print("stopped in order", flush=True)
end()
"""


def test_only_one_module_tells_systems_apart():
    marks = re.compile(
        r"sys\.platform|os\.name\b|os\.kill|signal\.SIG|start_new_session|import (fcntl|resource|msvcrt)\b"
    )
    sources = [path for folder in ("src", "flows", "tasks", "expectations") for path in (ROOT / folder).rglob("*.py")]
    assert [path.name for path in sources if marks.search(path.read_text("utf-8"))] == ["system.py"]


def test_a_child_stops_in_order_and_takes_its_own_children_along(tmp_path):
    (tmp_path / "helper.py").write_text(CHILD, "utf-8")
    settings = {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])}
    with child("helper", [], settings | {"PYTHONIOENCODING": "cp1252"}, tmp_path / "log") as process:
        word, pid = first_line(process).split()
        grandchild = psutil.Process(int(pid))
    assert (word, (tmp_path / "log").read_text()) == ("Süd", "stopped in order\n")
    assert [one for one in psutil.wait_procs([grandchild], 2)[1] if one.status() != "zombie"] == []


def test_the_processor_is_named():
    x86 = "processor\t: 0\ncpu family\t: 6\nmodel\t\t: 85\nmodel name\t: Xeon\n\nprocessor\t: 1\nmodel\t\t: 1\n"
    assert system.name_in_cpuinfo(x86) == "Xeon, cpu family 6, model 85"
    assert (
        system.name_in_cpuinfo("CPU implementer\t: 0x41\nCPU part\t: 0xd0c\n") == "CPU implementer 0x41, CPU part 0xd0c"
    )
    assert all(environment()[key] for key in ("processor", "simd", "blas"))


def test_another_processor_is_named_as_a_cause_only_of_an_equivalent_result():
    here = environment()
    other, unrecorded = here | {"simd": "NEON"}, {key: here[key] for key in here.keys() - {"processor", "simd", "blas"}}
    assert changes_since(here, "equivalent") == changes_since(unrecorded, "identical") == []
    change, cause = changes_since(other, "equivalent")
    assert ("simd was changed from 'NEON'" in change, "another kind of processor" in cause) == (True, True)
    assert changes_since(other, "different") == [change]
    assert "does not record its processor" in changes_since(unrecorded, "equivalent")[0]
