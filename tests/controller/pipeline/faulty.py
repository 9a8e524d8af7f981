"""The controller, with a fault put into the first message, solve, review and frame of a chosen group."""

from controller.model.messages import Put
from controller.network.hosts.sources import Sources
from controller.routing import Job
from controller.routing.planning import Planning
from controller.runtime import service
from fasterdsp.cli import main

FAULTY = {"encode": "239.9.0.1", "route": "239.9.0.2", "run": "239.9.0.3", "see": "239.9.0.4"}


def fail_once(owner, name, subject):
    original, pending = getattr(owner, name), [FAULTY[name]]

    def faulty(*arguments):
        if pending and pending[0] in str(subject(*arguments)):
            raise ValueError(f"a planted fault in {name} for {pending.pop()}")
        return original(*arguments)

    setattr(owner, name, faulty)


if __name__ == "__main__":
    fail_once(service, "encode", lambda message: isinstance(message.body, Put) and message.body)
    fail_once(Planning, "route", lambda self, topology, feed, *rest: feed)
    fail_once(Job, "run", lambda job: job.feed)
    fail_once(Sources, "see", lambda self, feed, *rest: feed)
    main()
