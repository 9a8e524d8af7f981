"""Bandwidths and delays that an emulator reports, because its ports cannot. They are not stored."""

from pydantic import Field

from controller.config import Config
from controller.config.routing import LinkCost, LinkName, PortCapacity
from controller.config.values import PortName
from topologies.document import Section
from topologies.values import Bandwidth, Delay


class LinkFigures(LinkName):
    bandwidth: Bandwidth | None = None
    delay: Delay | None = None


class PortFigures(Section):
    port: PortName
    bandwidth: Bandwidth


class Figures(Section):
    links: list[LinkFigures] = Field(default_factory=list)
    ports: list[PortFigures] = Field(default_factory=list)

    def under(self, base: Config) -> Config:
        """They fill in only what the configuration leaves out."""
        if not (self.links or self.ports):
            return base
        links = {entry.key: entry for entry in base.costs.links}
        ports = {entry.port: entry for entry in base.admission.ports}
        for link in self.links:
            given = [link, links.get((link.tail, link.head, None)), links.get(link.key)]
            values = {key: value for entry in given for key, value in entry or () if value is not None}
            links[link.key] = LinkCost.model_construct(**values)
        for port in self.ports:
            values = {
                key: value
                for entry in (port, ports.get(port.port))
                for key, value in entry or ()
                if value is not None
            }
            ports[port.port] = PortCapacity.model_construct(**values)
        costs = base.costs.model_copy(update={"links": list(links.values())})
        admission = base.admission.model_copy(update={"ports": list(ports.values())})
        return base.model_copy(update={"costs": costs, "admission": admission})
