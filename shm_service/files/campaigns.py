"""Campaigns and histories as the commands read them."""

from pathlib import Path

from shm_connectors.files.campaign import Campaign, read_campaign
from shm_connectors.files.history import History, read_history


def load_campaign(folder: Path) -> Campaign:
    return read_campaign(folder)


def load_history(path: Path) -> History:
    return read_history(path)
