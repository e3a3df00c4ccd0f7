"""Reading and writing users' tables. Everything here is private."""
