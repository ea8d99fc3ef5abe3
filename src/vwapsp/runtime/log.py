"""The logger ``"vwapsp"``."""

import logging


def log_plan(method: str, reason: str) -> None:
    """Say at DEBUG what a call is about to run, and why."""
    logging.getLogger("vwapsp").debug('method="%s": %s', method, reason)
