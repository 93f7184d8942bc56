"""Load a trained network into ONNX Runtime, with its telemetry switched off."""

import os
from pathlib import Path
from typing import Any


def load_network(path: Path, threads: int = 0) -> Any:
    """Return an inference session. With `threads` at 0, the library chooses their number."""
    # ONNX Runtime reads this variable when it is imported. Windows needs the call below too.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.log_severity_level, options.enable_cpu_mem_arena, options.intra_op_num_threads = 4, False, threads
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # the decoder needs the cores
    return onnxruntime.InferenceSession(str(path), options, ["CPUExecutionProvider"])
