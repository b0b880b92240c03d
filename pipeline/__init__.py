"""The public calls, the five stages behind them, and what the stages use."""
