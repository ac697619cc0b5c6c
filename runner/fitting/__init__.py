"""Lead-time distributions from a history of orders and receipts."""
