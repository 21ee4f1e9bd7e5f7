"""The monitoring service: stores, processor, alerts, API, dashboard and command line."""
