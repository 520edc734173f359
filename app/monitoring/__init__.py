"""What the service records: logs, metrics and the audit log."""
