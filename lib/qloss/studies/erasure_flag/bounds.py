"""The paper's closed-form bounds on the memory lifetime. Times are in seconds, and event rates are for one chip."""

import math

from scipy.special import gammainc, gammaincinv

from qloss.studies.erasure_flag.codes import Code

HOUR = 3600.0
DAY = 24 * HOUR


def lifetime_lower_bound(code: Code, *, event_rate: float, recovery_time: float) -> float:
    """The lifetime of a fault-tolerant memory if any d - 1 further events within one recovery time were fatal.

    That is 1 / Gamma with Gamma = n lambda P[Poisson((n + 1) lambda tau) >= d - 1]. The Poisson tail is an incomplete
    gamma function, which keeps its digits where the paper's 1 - exp(-x) (1 + x + ...) would lose them all.
    """
    require_positive(event_rate=event_rate, recovery_time=recovery_time)
    mean_events = (code.qubits + 1) * event_rate * recovery_time
    return 1 / (code.qubits * event_rate * float(gammainc(_further_events(code), mean_events)))


def fixed_order_upper_bound(*, event_rate: float, recovery_time: float) -> float:
    """The paper's bound for the non-adaptive [[7,1,3]] circuit.

    It counts only one kind of failure: one of the six outer chips is erased, and then the ancilla during one of the six
    measurements.
    """
    require_positive(event_rate=event_rate, recovery_time=recovery_time)
    return -1 / (6 * event_rate * math.expm1(-event_rate * recovery_time / 6))


def longest_recovery_time(code: Code, *, event_rate: float, lifetime: float) -> float:
    """The longest recovery time for which the lower bound still guarantees this lifetime.

    It presumes a fault-tolerant protocol. It is infinite if the first event alone is expected later than `lifetime`.
    """
    require_positive(event_rate=event_rate, lifetime=lifetime)
    allowed_failure_probability = min(1.0, 1 / (code.qubits * event_rate * lifetime))
    mean_events = float(gammaincinv(_further_events(code), allowed_failure_probability))
    return mean_events / ((code.qubits + 1) * event_rate)


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if isinstance(value, str | bool) or not 0 < value < math.inf:
            raise ValueError(f"{name}={value!r} must be a positive number")


def _further_events(code: Code) -> int:
    if code.distance < 2:
        raise ValueError(f"code={code.label} has distance 1, so it corrects no erasure")
    return code.distance - 1
