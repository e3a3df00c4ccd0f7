"""The chain of stock and outstanding orders, which lost sales and first stock-outs need."""
