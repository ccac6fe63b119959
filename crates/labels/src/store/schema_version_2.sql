-- What format version 2 adds.

-- A track gets its row when it is added or first used.
CREATE TABLE tracks (
    id TEXT PRIMARY KEY,
    spec TEXT NOT NULL, -- JSON: its title, shape, classes and inputs
    is_added INTEGER NOT NULL -- a user added it, so it is listed even while it has no labels
);

-- The newest mark's id when this one was last switched off or on. It tells what has changed since a consensus.
ALTER TABLE marks ADD COLUMN switched_after INTEGER;
-- Whether the scorer moved the edges that a model had proposed.
ALTER TABLE marks ADD COLUMN is_reshaped INTEGER NOT NULL DEFAULT 0;
