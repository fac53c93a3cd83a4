"""What one chain may spend, and when it must stop. The `Ledger` owns it all."""
