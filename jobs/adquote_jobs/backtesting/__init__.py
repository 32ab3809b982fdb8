"""`adquote backtest`: quote on many past dates, model beside model, and settle on what happened."""
