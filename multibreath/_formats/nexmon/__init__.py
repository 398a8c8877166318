"""Nexmon CSI, live and from pcap files."""
