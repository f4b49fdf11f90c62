-- From version 1 to version 2.
ALTER TABLE spots ADD COLUMN is_contested INTEGER NOT NULL DEFAULT 0;
