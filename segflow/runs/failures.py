"""Which errors are no fault of segflow's code, and the line that each is reported with."""

import sys

from segflow.errors import SegflowError


def explain(error: BaseException) -> str | None:
    """One line for bad input or trouble with the machine. None for a bug, which deserves its traceback."""
    certificate = sys.modules.get("segflow.flow.certificate")  # importing it would load numba
    if isinstance(error, SegflowError):
        return str(error)
    if isinstance(error, OSError):
        reason = error.strerror or str(error)
        return f"{error.filename}: {reason}" if error.filename else reason
    if isinstance(error, MemoryError) or _is_opencv_out_of_memory(error):
        return "out of memory"
    if certificate and isinstance(error, certificate.CertificateError):
        return f"--verify found a wrong cut, which is a bug in segflow: {error}"
    return None


def _is_opencv_out_of_memory(error: BaseException) -> bool:
    cv2 = sys.modules.get("cv2")
    return bool(cv2 and isinstance(error, cv2.error) and error.code == cv2.Error.StsNoMem)
