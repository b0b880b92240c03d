"""The public calls, the stages behind them, and what the stages use."""
