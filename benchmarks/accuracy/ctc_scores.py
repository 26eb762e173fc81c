"""Prints traccuracy's scores for pairs of folders, TRUTH RESULT ..., as a line of JSON each.

It runs in traccuracy's own environment, which has no segflow.
"""

import json
import sys

from traccuracy import run_metrics
from traccuracy.loaders import load_ctc_data
from traccuracy.matchers import CTCMatcher
from traccuracy.metrics import CTCMetrics

if __name__ == "__main__":
    for pair in zip(sys.argv[1::2], sys.argv[2::2], strict=True):
        (measured,), _ = run_metrics(*map(load_ctc_data, pair), CTCMatcher(), [CTCMetrics()])
        print(json.dumps(measured["results"], default=float))
