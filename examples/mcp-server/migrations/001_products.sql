CREATE TABLE products (sku TEXT PRIMARY KEY, name TEXT NOT NULL, stock INTEGER NOT NULL);

INSERT INTO products VALUES ('K1', 'Kettle', 3), ('T1', 'Black tea', 40), ('T2', 'Green tea', 12);
