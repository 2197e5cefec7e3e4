-- A stand-in for your own database.
CREATE TABLE orders (day TEXT NOT NULL, product TEXT NOT NULL, units INTEGER NOT NULL, euros INTEGER NOT NULL);

INSERT INTO orders VALUES
  ('2026-03-01', 'Green tea', 1, 6),
  ('2026-03-02', 'Green tea', 3, 18),
  ('2026-03-02', 'Green tea', 2, 12),
  ('2026-03-02', 'Teapot, blue', 1, 45);
