-- Added in format version 2. A track gets its row when it is added or first used.
CREATE TABLE tracks (
    id TEXT PRIMARY KEY,
    spec TEXT NOT NULL, -- JSON: its title, shape, classes and inputs
    is_added INTEGER NOT NULL -- a user added it, so it is listed even while it has no labels
);
