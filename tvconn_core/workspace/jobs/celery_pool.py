"""Steps on other machines: the server's side."""

from collections import Counter
from contextlib import suppress

from tvconn_core.workspace.jobs.broker import Broker, BrokerError
from tvconn_core.workspace.jobs.job import Report, Step


class CeleryPool:
    """Sends a step only to a worker with a free slot, so the queue's fair order holds."""

    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._workers: dict[str, int] = {}
        self._placed: dict[str, str] = {}

    def free_slots(self) -> int:
        self._workers = self._broker.workers()
        return self._free().total()

    def start(self, step: Step, waiting: int) -> None:
        worker = self._free().most_common(1)[0][0]
        self._broker.send(step, worker)
        self._placed[step.token] = worker

    def poll(self, step: Step) -> Report:
        report = self._broker.latest(step.token)
        if report.state == "lost" and self._placed[step.token] not in self._broker.workers():
            self._broker.withdraw(self._placed[step.token])
        return report

    def release(self, step: Step) -> None:
        del self._placed[step.token]
        # If Redis is away, the lease runs out by itself.
        with suppress(BrokerError):
            self._broker.revoke(step.token)

    def close(self) -> None:
        with suppress(BrokerError):
            for token in self._placed:
                self._broker.revoke(token)
        self._broker.celery.close()

    def _free(self) -> Counter[str]:
        return Counter(self._workers) - Counter(self._placed.values())
