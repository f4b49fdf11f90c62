-- From version 2 to version 3.
ALTER TABLE spots ADD COLUMN is_recalled INTEGER NOT NULL DEFAULT 0;
-- The frames that were added, or NULL for a spot from one frame.
ALTER TABLE spots ADD COLUMN frames INTEGER;
