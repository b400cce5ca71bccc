"""What other libraries load through entry points."""
