CREATE TABLE settings (key TEXT PRIMARY KEY, value TEXT NOT NULL);

-- A mark is never changed or deleted. An edit only switches `live`, so any edit can be undone.
CREATE TABLE marks (
    id INTEGER PRIMARY KEY,
    live INTEGER NOT NULL,
    kind TEXT NOT NULL, -- confirmed, rejected, reviewed or bad_channel
    scorer TEXT,
    bulk INTEGER NOT NULL DEFAULT 0,
    track TEXT,
    class TEXT,
    channel TEXT, -- NULL is all channels
    start_s REAL,
    end_s REAL,
    confidence REAL,
    model TEXT,
    note TEXT
);

CREATE INDEX marks_by_time ON marks (track, end_s);

CREATE TABLE edits (
    id INTEGER PRIMARY KEY,
    scorer TEXT NOT NULL,
    made_at TEXT NOT NULL,
    action TEXT NOT NULL,
    state TEXT NOT NULL -- done, undone, or abandoned: undone and then followed by another edit
);
CREATE INDEX edits_by_state ON edits (scorer, state, id);

CREATE TABLE edit_marks (
    edit_id INTEGER NOT NULL REFERENCES edits,
    mark_id INTEGER NOT NULL REFERENCES marks,
    added INTEGER NOT NULL,
    PRIMARY KEY (edit_id, mark_id)
) WITHOUT ROWID;
CREATE INDEX edits_of_mark ON edit_marks (mark_id);

CREATE TABLE proposals (
    track TEXT NOT NULL,
    class TEXT NOT NULL,
    channel TEXT,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    confidence REAL,
    model TEXT,
    note TEXT NOT NULL
);
CREATE INDEX proposals_by_time ON proposals (track, start_s);

CREATE TABLE probabilities (
    track TEXT NOT NULL,
    channel TEXT NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    rate_hz REAL NOT NULL,
    classes INTEGER NOT NULL,
    model TEXT NOT NULL,
    levels BLOB NOT NULL -- one byte per step and class; 255 is a probability of 1
);
CREATE INDEX probabilities_by_time ON probabilities (track, channel, end_s);
