-- This runs on SQLite and on PostgreSQL.
CREATE TABLE tickets (id TEXT PRIMARY KEY, title TEXT NOT NULL);
