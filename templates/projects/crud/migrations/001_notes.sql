-- Each file of this folder is applied once, at start-up. To change the table, add a file such as 002_tags.sql.
CREATE TABLE notes (
  -- AUTOINCREMENT keeps a deleted note's id from being given to another.
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  title TEXT NOT NULL,
  text TEXT NOT NULL,
  created TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%SZ', 'now'))
);
